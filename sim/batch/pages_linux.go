package batch

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages asks for 2 MiB pages, which spares a wide beam thousands of
// page faults and address translations. A refusal only costs that time.
func preferHugePages(slab []float64) {
	const page = 2 << 20
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&slab[0])), 8*len(slab))
	skip := int(-uintptr(unsafe.Pointer(&bytes[0])) % page)
	if whole := (len(bytes) - skip) / page * page; whole > 0 {
		_ = unix.Madvise(bytes[skip:skip+whole], unix.MADV_HUGEPAGE)
	}
}
