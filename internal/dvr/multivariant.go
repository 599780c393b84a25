package dvr

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// Variants returns the renditions that can answer a query, best first, each with the format of its cut. If none can,
// the error is the lead's. Some may have only part of the range.
func Variants(ctx context.Context, r *timeline.Recording, q Query) ([]Variant, error) {
	q = q.Numbered(r)
	renditions, err := candidates(ctx, r, q)
	if err != nil {
		return nil, err
	}
	lead := r.Lead()
	var variants []Variant
	var refusal error
	for _, x := range renditions {
		variant, err := chooseWithFormat(ctx, r, x, q)
		switch {
		case err == nil:
			variants = append(variants, variant)
		case x == lead, refusal == nil:
			refusal = err
		}
	}
	if len(variants) == 0 {
		return nil, refusal
	}
	if q.windowed() {
		variants = withoutEnded(variants)
	}
	slices.SortStableFunc(variants, func(a, b Variant) int {
		return cmp.Or(cmp.Compare(b.Height, a.Height), cmp.Compare(b.Bandwidth, a.Bandwidth))
	})
	return variants, nil
}

// candidates returns the renditions that a query leaves a choice of.
func candidates(ctx context.Context, r *timeline.Recording, q Query) ([]*timeline.Rendition, error) {
	if x := r.Rendition(q.Rendition); x != nil {
		return []*timeline.Rendition{x}, nil
	}
	if q.Rendition != "" {
		return nil, fault.NotFound("stream %q has no rendition %.80q", r.Stream, q.Rendition)
	}
	number := q.Broadcast
	if number == 0 && q.Type == Live && q.Sliding() {
		number = r.LatestNumber()
	}
	if number == 0 {
		return r.Renditions, nil
	}
	b, err := r.Broadcast(ctx, number)
	if err != nil {
		return nil, err
	}
	isAbsent := func(x *timeline.Rendition) bool { return b.Extent(x.Name) == nil }
	renditions := slices.DeleteFunc(slices.Clone(r.Renditions), isAbsent)
	if len(renditions) == 0 {
		return nil, fault.Gone("broadcast %d has expired", number)
	}
	return renditions, nil
}

func chooseWithFormat(ctx context.Context, r *timeline.Recording, x *timeline.Rendition, q Query) (Variant, error) {
	variant, err := Choose(ctx, r, x, q)
	if err != nil || r.LatestNumber() <= 1 {
		return variant, err
	}
	format, err := r.FormatOver(ctx, x.Name, variant.Cut.First.Number, variant.Cut.Next)
	if err == nil && format == (timeline.Format{}) {
		err = fault.NotFound("rendition %q was not being recorded then", x.Name)
	}
	variant.Formats = timeline.Formats{Format: format}
	return variant, err
}

// RenderMultivariant writes a playlist of the renditions that can answer a query. Each variant's URI is playlist,
// a question mark, and the query for that rendition. root is the way back to the server's root. With steer, the
// playlist leads to a steering manifest.
func RenderMultivariant(
	ctx context.Context, r *timeline.Recording, q Query, root, playlist string, steer *Steered,
) ([]byte, error) {
	q = q.Numbered(r)
	variants, err := Variants(ctx, r, q)
	if err != nil {
		return nil, err
	}
	variants = offered(ctx, variants, q)
	if !variants[0].Cut.Closed && r.Superseded() {
		return nil, fault.NoRecording(r.Stream, r.ID) // as each of its variants would answer
	}
	q.Skip = false
	if r.Listing != nil {
		return renderListing(r, q, root, playlist), nil
	}
	b := []byte(hls.TagFirst + "\n#EXT-X-VERSION:3\n")
	recordings := redundant(r, q)
	if q.Type == Live && q.Sliding() && len(recordings) == 1 {
		// The player then sees this broadcast end, however late it reloads. Redundant variants name none, since each
		// origin's encoder may come and go while the show goes on.
		q.Broadcast = cmp.Or(q.Broadcast, r.LatestNumber())
	}
	list := newVariantList(ctx, r, q, variants, recordings)
	steered := steer != nil && r.Choices != nil && max(len(recordings), len(variants)) <= maxSteered
	if steered {
		b = newSteering(r.Stream, q, recordings, variants, steer.Mirrors).appendTag(b, root)
	}
	if list.common.captions == timeline.CaptionsCarried {
		b = append(b, captionsTag...)
	}
	if !steered {
		return list.appendTo(b, playlist, func(int) string { return "" }), nil
	}
	b = list.appendTo(b, playlist, basePathway)
	for _, mirror := range steer.Mirrors {
		b = list.appendTo(b, mediaPlaylistURL(mirror.URL+steer.Root, r.Stream), mirror.id)
	}
	return b, nil
}

// variantList is the variants of a multivariant playlist, in each of its recordings.
type variantList struct {
	recording  *timeline.Recording
	query      Query
	variants   []Variant
	recordings []timeline.Summary
	infos      []streamInfo // of each variant
	common     common
}

func newVariantList(
	ctx context.Context, r *timeline.Recording, q Query, variants []Variant, recordings []timeline.Summary,
) variantList {
	infos := make([]streamInfo, len(variants))
	for n, x := range variants {
		infos[n] = describe(ctx, x)
	}
	return variantList{
		recording:  r,
		query:      q,
		variants:   variants,
		recordings: recordings,
		infos:      infos,
		common:     commonTo(infos),
	}
}

// appendTo writes the variants with playlist before their queries. pathway names the i-th recording's, or is empty.
func (l variantList) appendTo(b []byte, playlist string, pathway func(i int) string) []byte {
	r := l.recording
	for i, recording := range l.recordings {
		for n, x := range l.variants {
			if i > 0 && !slices.Contains(recording.Renditions, x.Name) {
				continue
			}
			// Players take variants for copies of each other only if all that is said of them is the same.
			b = l.infos[n].appendTag(b, l.common)
			if pathway(i) != "" {
				b = fmt.Appendf(b, ",STABLE-VARIANT-ID=%q,PATHWAY-ID=%q", x.Name, pathway(i))
			}
			variant := l.query
			variant.Recording = recording.Recording
			if len(r.Renditions) > 1 || len(recording.Renditions) > 1 {
				variant.Rendition = x.Name
			}
			b = fmt.Appendf(b, "\n%s?%s\n", playlist, variant)
		}
	}
	return b
}

// renderListing writes a foreign stream's own multivariant playlist, with the query on each rendition that it has.
func renderListing(r *timeline.Recording, q Query, root, playlist string) []byte {
	return r.Listing.Render(Base(root, r.Listing.Base), func(uri string) string {
		q.Rendition = r.Listing.Renditions[uri]
		if r.Rendition(q.Rendition) == nil {
			return ""
		}
		return playlist + "?" + q.String()
	})
}

// redundant returns the recordings that variants should name: this one, and other origins' if the query means the
// same on them, since a player may fail over between variants that are described alike (RFC 8216 §6.2.3). Seconds and
// broadcasts do not mean the same: each recording counts its own. Outside a tree, none is named.
func redundant(r *timeline.Recording, q Query) []timeline.Summary {
	if r.Choices == nil {
		return []timeline.Summary{{Recording: q.Recording}}
	}
	list := []timeline.Summary{{Recording: r.ID}}
	dated := !q.Start.Date.IsZero() && (!q.End.Set || !q.End.Date.IsZero())
	namesNone := q.Recording == "" && q.Broadcast == 0
	sameOnAll := namesNone && (q.Sliding() || dated)
	for _, other := range r.Choices {
		if sameOnAll && other.Recording != r.ID {
			list = append(list, other)
		}
	}
	return list
}

// Base returns what goes before relative URIs, given a rendition's Base and the way back to the server's root.
func Base(root, base string) string {
	if hls.IsRelative(base) {
		return root + base
	}
	return base
}
