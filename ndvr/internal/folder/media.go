package folder

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"reeltree/internal/format/hls"
	"reeltree/internal/source"
)

// media says what playing a file of this playlist amounts to. Sound and subtitles that go with a variant amount to
// nothing, or their viewer would count twice.
func (p *playlist) media(s *state, name string) source.Media {
	if s.rendition == nil || p.accompanies.Load() || !s.kinds.hasSegmentsLike(name) {
		return source.Media{}
	}
	m := source.Media{Series: name, Length: s.rendition.UsualLength(s.rendition.End().Number), Ranged: s.ranged}
	if !s.ranged {
		m.Series, m.Number = cutNumber(name)
	}
	return m
}

// cutNumber returns a file's path up to the last number in its name, and that number. Most segmenters count there.
func cutNumber(name string) (before string, number int64) {
	const digits = "0123456789"
	stem := strings.TrimSuffix(name, path.Ext(name))
	throughNumber := stem[:strings.LastIndexAny(stem, digits)+1]
	before = strings.TrimRight(throughNumber, digits)
	number, err := strconv.ParseInt(throughNumber[len(before):], 10, 62)
	if err != nil {
		return name, 0
	}
	return before, number
}

// accompaniments returns the streams that a multivariant playlist lists, but not as variants.
func (p *playlist) accompaniments(m *hls.Multivariant) (names []string) {
	variants := m.Variants()
	for _, uri := range m.Playlists() {
		if !slices.ContainsFunc(variants, func(v hls.Variant) bool { return v.URI == uri }) {
			names = append(names, strings.TrimSuffix(p.resolve(uri), suffix))
		}
	}
	return names
}

// markAccompaniments tells those of the named playlists that have been written that they only go with a variant.
func (f *Folder) markAccompaniments(names []string) {
	for _, name := range names {
		p, _ := f.find(name) // one that cannot be followed has no files to count
		if p != nil {
			p.accompanies.Store(true)
		}
	}
}
