package dvr

import (
	"cmp"
	"context"
	"slices"
)

// offered returns the variants that a player should choose among, so that it begins at the moment asked for. Those
// with a gap there come last, since a player begins with the first, and those with only gaps are left out.
func offered(ctx context.Context, variants []Variant, q Query) []Variant {
	if q.windowed() || len(variants) == 1 {
		return variants
	}
	opens := func(x Variant) bool { return x.hasMediaBefore(ctx, x.Cut.First.Number+1) }
	if q.Start.Set {
		variants = withoutLate(variants, opens)
		lastingHaveStart := slices.ContainsFunc(withoutEnded(variants), opens)
		if !lastingHaveStart && slices.ContainsFunc(variants, opens) {
			variants = slices.DeleteFunc(variants, func(x Variant) bool { return !x.Ended })
		}
	}
	var withMedia, withGap, empty []Variant
	for _, x := range withoutLate(withoutEnded(variants), opens) {
		switch {
		case opens(x):
			withMedia = append(withMedia, x)
		case x.Cut.Closed && !x.hasMediaBefore(ctx, x.Cut.Next):
			empty = append(empty, x)
		default:
			withGap = append(withGap, x)
		}
	}
	if withMedia == nil && withGap == nil {
		return empty
	}
	return append(withMedia, withGap...)
}

// withoutEnded leaves out the renditions that are no longer recorded, if the range is growing in another. A player that
// switched to one would take the stream for ended.
func withoutEnded(variants []Variant) []Variant {
	if !slices.ContainsFunc(variants, func(x Variant) bool { return !x.Cut.Closed }) {
		return variants
	}
	return slices.DeleteFunc(slices.Clone(variants), func(x Variant) bool { return x.Ended })
}

// withoutLate leaves out the renditions that begin after another that opens with media. Players take all variants to
// begin at the same instant, and would skip to the later one.
func withoutLate(variants []Variant, opens func(Variant) bool) []Variant {
	opening := slices.DeleteFunc(slices.Clone(variants), func(x Variant) bool { return !opens(x) })
	if len(opening) == 0 {
		return variants
	}
	earliest := slices.MinFunc(opening, func(a, b Variant) int { return cmp.Compare(a.Cut.From, b.Cut.From) }).Cut
	latestFirst := earliest.First.Number
	if earliest.Trimmed {
		latestFirst++ // a segment need not expire in all renditions at once
	}
	return slices.DeleteFunc(slices.Clone(variants), func(x Variant) bool {
		first := x.Cut.First.Number
		return first == x.Oldest.Number && first > latestFirst && x.Cut.From > earliest.From
	})
}

// hasMediaBefore reports whether the cut has more than gaps before a segment number, or may have.
func (x Variant) hasMediaBefore(ctx context.Context, next int64) bool {
	usage, err := x.Usage(ctx, x.Cut.First.Number, next)
	return err != nil || usage.Bytes > 0
}
