// Package configs embeds the files that the binary needs wherever it runs.
package configs

import "embed"

// Devices holds the built-in profiles, as devices/NAME.toml.
//
//go:embed devices/*.toml
var Devices embed.FS

// Starter is the commented job that `casimir init` writes.
//
//go:embed jobs/starter.toml
var Starter string
