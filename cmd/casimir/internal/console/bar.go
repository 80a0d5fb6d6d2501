package console

import (
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	barDelay    = 300 * time.Millisecond // a quick job shows no bar
	barInterval = 100 * time.Millisecond
	barSteps    = 1000
	barWidth    = 20
	barFrame    = 12 // the percentage, the ends of the bar and spaces
)

// Bar shows a job's progress on Err if that is a terminal, and otherwise nothing.
type Bar struct {
	mu       sync.Mutex
	fraction float64
	text     string

	stop    chan struct{}
	drawing sync.WaitGroup
}

// StartBar returns a bar, which must be closed before anything else is printed.
func (c Console) StartBar() *Bar {
	b := &Bar{stop: make(chan struct{})}
	if file, ok := c.Err.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		b.drawing.Go(func() { b.draw(file) })
	}
	return b
}

// Set may be called from any goroutine, and never waits for the terminal.
func (b *Bar) Set(fraction float64, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.fraction, b.text = fraction, text
}

// Close erases the bar.
func (b *Bar) Close() {
	close(b.stop)
	b.drawing.Wait()
}

func (b *Bar) draw(terminal *os.File) {
	start := time.Now()
	bar := progressbar.NewOptions(barSteps,
		progressbar.OptionSetWriter(terminal),
		progressbar.OptionSetWidth(barWidth),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetElapsedTime(false),
		progressbar.OptionShowDescriptionAtLineEnd(),
	)
	for pause := barDelay; ; pause = barInterval {
		select {
		case <-b.stop:
			if bar.IsStarted() { // the whole line, since the terminal echoes ^C past the bar's end
				fmt.Fprintf(terminal, "\r%*s\r", columns(terminal)-1, "")
			}
			return
		case <-time.After(pause):
		}
		b.mu.Lock()
		fraction, text := b.fraction, b.text
		b.mu.Unlock()
		// A full bar stops drawing, and the last stage of a job can be long.
		_ = bar.Set(min(max(0, int(fraction*barSteps)), barSteps-1))
		text = fmt.Sprintf("%v  %s", time.Since(start).Truncate(time.Second), Safe(text))
		// A line that wraps cannot be drawn over.
		bar.Describe(Shorten(text, max(1, columns(terminal)-barWidth-barFrame)))
	}
}

func columns(terminal *os.File) int {
	if width, _, err := term.GetSize(int(terminal.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}
