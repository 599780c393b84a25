package dvr

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"reeltree/internal/hls"
	"reeltree/internal/timeline"
)

// Variants returns the renditions that can answer a query, best first. If none can, the error is the lead's.
func Variants(ctx context.Context, r *timeline.Recording, q Query) ([]*timeline.Rendition, error) {
	lead := r.Lead()
	var variants []*timeline.Rendition
	var refusal error
	growing := false
	for _, x := range r.Renditions {
		if q.Rendition != "" && q.Rendition != x.Name {
			continue
		}
		switch c, err := Select(ctx, &x.Timeline, q); {
		case err == nil:
			variants = append(variants, x)
			growing = growing || !c.Closed
		case x == lead, refusal == nil:
			refusal = err
		}
	}
	if len(variants) == 0 {
		return nil, refusal
	}
	if growing {
		// A player that switched to a rendition that is no longer recorded would take the stream for ended.
		variants = slices.DeleteFunc(variants, func(x *timeline.Rendition) bool { return x.Ended })
	}
	slices.SortStableFunc(variants, func(a, b *timeline.Rendition) int {
		return cmp.Or(cmp.Compare(b.Height, a.Height), cmp.Compare(b.Bandwidth, a.Bandwidth))
	})
	return variants, nil
}

// RenderMultivariant writes a playlist of the renditions that can answer a query. Each variant's URI is playlist,
// a question mark, and the query for that rendition.
func RenderMultivariant(ctx context.Context, r *timeline.Recording, q Query, playlist string) ([]byte, error) {
	variants, err := Variants(ctx, r, q)
	if err != nil {
		return nil, err
	}
	q.Skip = false
	b := []byte(hls.TagFirst + "\n#EXT-X-VERSION:3\n")
	for _, x := range variants {
		b = fmt.Appendf(b, "#EXT-X-STREAM-INF:BANDWIDTH=%d", x.Bandwidth)
		if x.Codecs != "" {
			b = fmt.Appendf(b, ",CODECS=%q", x.Codecs)
		}
		if x.Height > 0 {
			b = fmt.Appendf(b, ",RESOLUTION=%dx%d", x.Width, x.Height)
		}
		if len(r.Renditions) > 1 {
			q.Rendition = x.Name
		}
		b = fmt.Appendf(b, "\n%s?%s\n", playlist, q)
	}
	return b, nil
}
