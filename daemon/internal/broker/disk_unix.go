//go:build unix

package broker

import "golang.org/x/sys/unix"

// diskSpace returns the free and the total bytes of the file system that holds dir.
func diskSpace(dir string) (free, total int64, err error) {
	var stat unix.Statfs_t
	err = unix.Statfs(dir, &stat)
	blocks := func(n uint64) int64 { return int64(float64(n) * float64(stat.Bsize)) }
	return blocks(stat.Bavail), blocks(stat.Blocks), err
}
