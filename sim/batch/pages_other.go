//go:build !linux

package batch

func preferHugePages([]float64) {}
