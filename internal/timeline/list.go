package timeline

import (
	"bytes"
	"context"
	"slices"

	"reeltree/internal/format/hls"
)

// AppendLines writes the playlist lines of the segments from first up to next, beginning with all that is in force
// at the first. base goes before each relative URI.
func (t *Timeline) AppendLines(ctx context.Context, b []byte, first, next int64, base string) ([]byte, error) {
	var key Key
	for number := first; number < next; {
		p, err := t.page(ctx, number, withoutChecksums)
		if err != nil {
			return nil, err
		}
		i := p.index(number)
		j := p.index(min(next, p.To.Number))
		if number == first {
			b = slices.Grow(b, p.estimateLength(int(next-first), base))
		}
		if p.spans == nil {
			b, key = p.appendOwn(b, i, j, base, key)
		} else {
			b = p.appendForeign(b, i, j, base, number == first)
		}
		number = p.To.Number
	}
	return b, nil
}

// estimateLength returns about how long the lines of count segments are, if they are like this page's.
func (p *Page) estimateLength(count int, base string) int {
	const (
		opening  = 256 // the tags in force at the first segment
		ownLines = 28  // those of one of our own segments
	)
	foreignLines := len(p.text)/len(p.ends) + 2
	return opening + count*(max(ownLines, foreignLines)+len(base))
}

// AppendTags writes tag lines with base before each relative URI.
func AppendTags(b []byte, tags []string, base string) []byte {
	for _, line := range tags {
		b = append(b, hls.RewriteURIs(line, func(uri string) string { return base + uri })...)
		b = append(b, '\n')
	}
	return b
}

// AppendDateRanges writes only the date ranges that AppendLines would.
func (t *Timeline) AppendDateRanges(ctx context.Context, b []byte, first, next int64, base string) ([]byte, error) {
	if !t.HasRanges {
		return b, nil
	}
	all, err := t.AppendLines(ctx, nil, first, next, base)
	for line := range bytes.Lines(all) {
		if bytes.HasPrefix(line, []byte(hls.TagDateRange+":")) {
			b = append(b, line...)
		}
	}
	return b, err
}
