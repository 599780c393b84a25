// Package notice tells the operator what is wrong with a source, or what was done to it, once for each matter.
package notice

import (
	"log/slog"
	"slices"
	"sync"
)

// maxTopics is far more than one source has. Past it, nothing more is said.
const maxTopics = 64

// Board is the notices about one source. It may be used from any goroutine.
type Board struct {
	log *slog.Logger

	mu       sync.Mutex
	topics   []string
	warnings []string
}

// NewBoard returns a board that writes to a log.
func NewBoard(log *slog.Logger) *Board { return &Board{log: log} }

// Warn logs a fault that viewers will notice, and keeps it for the dashboard. The text says what mends it. Only the
// first notice of a topic counts.
func (b *Board) Warn(topic, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.isNew(topic) {
		b.warnings = append(b.warnings, text)
		b.log.Warn(text)
	}
}

// Note logs something that was dropped or converted, and that needs no action. Only the first of a topic counts.
func (b *Board) Note(topic, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.isNew(topic) {
		b.log.Info(text)
	}
}

// Warnings returns the texts given to Warn, oldest first.
func (b *Board) Warnings() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.warnings)
}

func (b *Board) isNew(topic string) bool {
	if len(b.topics) == maxTopics || slices.Contains(b.topics, topic) {
		return false
	}
	b.topics = append(b.topics, topic)
	return true
}
