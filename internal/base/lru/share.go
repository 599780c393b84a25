package lru

import (
	"context"

	"golang.org/x/sync/singleflight"
)

// Share runs fill once for all concurrent callers with the same key, so that a crowd of misses costs one. The work
// belongs to none of them: a caller whose ctx ends stops waiting, and fill runs on for the rest.
func Share[V any](ctx context.Context, group *singleflight.Group, key string, fill func() (V, error)) (V, error) {
	select {
	case result := <-group.DoChan(key, func() (any, error) { return fill() }):
		value, _ := result.Val.(V)
		return value, result.Err
	case <-ctx.Done():
		var none V
		return none, ctx.Err()
	}
}
