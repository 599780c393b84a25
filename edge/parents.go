package edge

import (
	"context"
	"log/slog"
	"net/http"
	"sync/atomic"

	"reeltree/internal/fault"
	"reeltree/internal/overlay/link"
)

// parents is the nodes that an edge may pull from.
type parents struct {
	list    []*parent
	current atomic.Int32 // the one that last answered
	log     *slog.Logger
}

type parent struct {
	*link.Parent
	down atomic.Bool // for the log, which notes only changes
}

// ask tries each parent until one answers, beginning with the one that last did. It reports a thing as missing only
// if all of them say so.
func ask[T any](ctx context.Context, p *parents, question func(*link.Parent) (T, error)) (answer T, failure error) {
	first := int(p.current.Load())
	for n := range p.list {
		i := (first + n) % len(p.list)
		answer, err := question(p.list[i].Parent)
		if ctx.Err() != nil {
			return answer, err
		}
		down := err != nil && !missing(err)
		if changed := p.list[i].down.Swap(down) != down; changed && down {
			p.log.Warn("parent is failing", "parent", p.list[i].String(), "err", err)
		} else if changed {
			p.log.Info("parent is back", "parent", p.list[i].String())
		}
		if err == nil {
			p.current.Store(int32(i))
			return answer, nil
		}
		if failure == nil || down {
			failure = err
		}
	}
	return answer, failure
}

// moveOn makes the next parent the first to be asked.
func (p *parents) moveOn() { p.current.Store((p.current.Load() + 1) % int32(len(p.list))) }

func missing(err error) bool {
	return fault.Status(err) == http.StatusNotFound || fault.IsGone(err)
}
