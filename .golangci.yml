version: "2"
run:
  build-tags: [judges, monitoring, packaging]
linters:
  default: standard
  enable: [copyloopvar, errorlint, intrange, nolintlint, revive, unconvert, unparam, usetesting]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
