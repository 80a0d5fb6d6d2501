package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
)

// logger passes a server's messages on, and catches the two things that the
// server reports in no other way. Its traces would hold secrets, and are dropped.
type logger struct {
	log    *slog.Logger
	fatal  chan error  // why it could not start
	broken atomic.Bool // a write failed, and the server takes no more until it is restarted
}

func (l *logger) Noticef(format string, v ...any) { l.log.Debug(fmt.Sprintf(format, v...)) }
func (l *logger) Warnf(format string, v ...any)   { l.log.Warn(fmt.Sprintf(format, v...)) }
func (l *logger) Debugf(string, ...any)           {}
func (l *logger) Tracef(string, ...any)           {}

func (l *logger) Errorf(format string, v ...any) {
	// The format is the server's own text: a client's can only be among the values.
	if strings.Contains(strings.ToLower(format), "critical write error") || strings.Contains(format, "will be DISABLED") {
		l.broken.Store(true)
	}
	message := fmt.Sprintf(format, v...)
	// The server names whoever it turns away, which may be by a mistyped secret.
	if before, _, found := strings.Cut(message, "authentication error"); found {
		l.log.Warn(before + "wrong or missing credentials")
		return
	}
	l.log.Error(message)
}

func (l *logger) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- errors.New(strings.TrimSpace(fmt.Sprintf(format, v...))):
	default:
	}
}

// failure is why the server gave up.
func (l *logger) failure() error {
	select {
	case err := <-l.fatal:
		return err
	default:
		return errors.New("the server has stopped")
	}
}
