// Package parallel runs pieces of work side by side, with the same outcome on any number of cores.
package parallel

import (
	"cmp"

	"golang.org/x/sync/errgroup"

	"github.com/casimir/casimir/daemon/job/internal/fault"
)

// Each does count pieces of work. Its error is that of the first piece, by number, that fails or panics.
func Each(workers, count int, work func(i int) error) error {
	var group errgroup.Group
	group.SetLimit(workers)
	errs := make([]error, count)
	for i := range count {
		piece := func() error { errs[i] = fault.Guard(func() error { return work(i) }); return nil }
		if workers == 1 {
			_ = piece() // its error is in errs
		} else {
			group.Go(piece)
		}
	}
	return cmp.Or(group.Wait(), cmp.Or(errs...))
}

// All is [Each] for unlike pieces.
func All(workers int, pieces ...func() error) error {
	return Each(workers, len(pieces), func(i int) error { return pieces[i]() })
}
