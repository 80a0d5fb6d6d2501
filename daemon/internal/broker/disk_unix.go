//go:build unix

package broker

import "golang.org/x/sys/unix"

// diskSpace returns the free and the total bytes of the file system that holds dir.
func diskSpace(dir string) (free, total int64, err error) {
	var stat unix.Statfs_t
	err = unix.Statfs(dir, &stat)
	block := float64(stat.Bsize) // the integer types differ between systems
	return int64(float64(stat.Bavail) * block), int64(float64(stat.Blocks) * block), err
}
