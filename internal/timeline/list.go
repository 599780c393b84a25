package timeline

import (
	"bytes"
	"context"
	"slices"

	"reeltree/internal/hls"
)

// AppendLines writes the playlist lines of the segments from first up to next, beginning with all that is in force
// at the first. base goes before each relative URI.
func (t *Timeline) AppendLines(ctx context.Context, b []byte, first, next int64, base string) ([]byte, error) {
	encrypted := false
	err := t.eachPage(ctx, first, next, func(p *Page, i, j int) {
		from := p.before(i).textEnd
		if p.From.Number+int64(i) == first {
			from = p.entries[i].plain
			perSegment := int(p.entries[j-1].textEnd-from)/(j-i) + 1 + len(base)
			b = p.appendCarried(slices.Grow(b, 256+int(next-first)*perSegment), i, base)
		} else if p.files != nil && encrypted && !p.carry(0).Encrypted() {
			b = append(b, hls.NoKey+"\n"...) // our own pages know nothing of the page before
		}
		b = appendText(b, p.text[from:p.entries[j-1].textEnd], base)
		encrypted = p.carry(j - 1).Encrypted()
	})
	return b, err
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

// eachPage calls visit with each page that holds segments from first up to next, and their indexes [i, j) in it.
func (t *Timeline) eachPage(ctx context.Context, first, next int64, visit func(p *Page, i, j int)) error {
	for first < next {
		p, err := t.Page(ctx, first)
		if err != nil {
			return err
		}
		stop := min(next, p.To.Number)
		visit(p, p.index(first), p.index(stop))
		first = stop
	}
	return nil
}
