version: "2"
run:
  build-tags: [judges, monitoring, packaging]
linters:
  default: standard
  enable: [copyloopvar, depguard, errorlint, intrange, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    depguard:
      rules:
        sim:
          files: ["${base-path}/sim/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/casimir/casimir, desc: see docs/architecture.md}]
          allow:
            - github.com/casimir/casimir/internal
            - github.com/casimir/casimir/sim
        optimizer:
          files: ["${base-path}/optimizer/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/casimir/casimir, desc: see docs/architecture.md}]
          allow:
            - github.com/casimir/casimir/internal
            - github.com/casimir/casimir/optimizer
            - github.com/casimir/casimir/sim
        sequencer:
          files: ["${base-path}/sequencer/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/casimir/casimir, desc: see docs/architecture.md}]
          allow:
            - github.com/casimir/casimir/internal
            - github.com/casimir/casimir/sim
        exporters:
          files: ["${base-path}/exporters/**", "!${base-path}/exporters/internal/cases/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/casimir/casimir, desc: see docs/architecture.md}]
          allow:
            - github.com/casimir/casimir/internal
            - github.com/casimir/casimir/exporters
            - github.com/casimir/casimir/sequencer
        job:
          files: ["${base-path}/daemon/job/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/casimir/casimir, desc: see docs/architecture.md}]
          allow:
            - github.com/casimir/casimir/internal
            - github.com/casimir/casimir/configs
            - github.com/casimir/casimir/daemon/job
            - github.com/casimir/casimir/exporters
            - github.com/casimir/casimir/optimizer
            - github.com/casimir/casimir/sequencer
            - github.com/casimir/casimir/sim
        daemon:
          files: ["${base-path}/daemon/**", "!${base-path}/daemon/job/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/casimir/casimir, desc: see docs/architecture.md}]
          allow:
            - github.com/casimir/casimir/internal
            - github.com/casimir/casimir/daemon
        command:
          files: ["${base-path}/cmd/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/casimir/casimir, desc: see docs/architecture.md}]
          allow:
            - github.com/casimir/casimir/internal
            - github.com/casimir/casimir/cmd
            - github.com/casimir/casimir/daemon
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
