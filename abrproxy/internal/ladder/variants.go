// Package ladder decides whether an HLS stream's renditions can stand in for each other, segment by segment, and
// presents them as one. It does no I/O.
package ladder

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"reeltree/internal/format/hls"
)

// maxRenditions is twice the longest ladders in use.
const maxRenditions = 32

// Variants returns the variants to choose among, by ascending bandwidth, or why there is no such choice. Copies of a
// variant are left out, and so is sound without pictures where others have them.
func Variants(m *hls.Multivariant) ([]hls.Variant, error) {
	all := m.Variants()
	var kept []hls.Variant
	hasPictures := slices.ContainsFunc(all, func(v hls.Variant) bool { return !soundOnly(v) })
	for _, v := range all {
		if v.Bandwidth <= 0 {
			return nil, errors.New("a variant has no BANDWIDTH")
		}
		otherPathway := hls.Attribute(v.Tag, "PATHWAY-ID") != hls.Attribute(all[0].Tag, "PATHWAY-ID")
		sameBandwidth := slices.ContainsFunc(kept, func(k hls.Variant) bool { return k.Bandwidth == v.Bandwidth })
		isCopy := otherPathway || sameBandwidth
		if isCopy || hasPictures && soundOnly(v) {
			continue
		}
		kept = append(kept, v)
		if len(kept) > maxRenditions {
			return nil, fmt.Errorf("it has more than %d renditions", maxRenditions)
		}
		first := formats(kept[0])
		own := formats(v)
		if first != own && first != "" && own != "" {
			return nil, fmt.Errorf("its renditions have different codecs, %.60s and %.60s", first, own)
		}
	}
	if kept == nil {
		return nil, errors.New("it has no variant")
	}
	if definesVariables(m.Tags()) {
		return nil, errVariables
	}
	slices.SortFunc(kept, func(a, b hls.Variant) int { return cmp.Compare(a.Bandwidth, b.Bandwidth) })
	return kept, nil
}

func definesVariables(tags []string) bool {
	return slices.ContainsFunc(tags, func(tag string) bool { return hls.TagName(tag) == "#EXT-X-DEFINE" })
}

var errVariables = errors.New("its playlists use variables")

func codecs(v hls.Variant) []string {
	return strings.Fields(strings.ReplaceAll(hls.Attribute(v.Tag, "CODECS"), ",", " "))
}

func isSound(codec string) bool {
	family, _, _ := strings.Cut(strings.ToLower(codec), ".")
	return slices.Contains([]string{"mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "mp3"}, family)
}

func soundOnly(v hls.Variant) bool {
	list := codecs(v)
	return len(list) > 0 && !slices.ContainsFunc(list, func(codec string) bool { return !isSound(codec) })
}

// formats leaves out a video codec's profile and level, which a decoder takes from the stream as they change.
func formats(v hls.Variant) string {
	list := codecs(v)
	for i, codec := range list {
		if !isSound(codec) {
			list[i], _, _ = strings.Cut(codec, ".")
		}
	}
	slices.Sort(list)
	return strings.Join(list, ",")
}
