package hlsclient

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/format/hls"
)

// maxVariantsTried bounds the requests to a server none of whose variants can be read.
const maxVariantsTried = 16

// variant is one of a multivariant playlist's choices.
type variant struct {
	tag, uri string
}

// parseMultivariant returns a playlist's variants and its EXT-X-MEDIA lines. A media playlist has no variants.
func parseMultivariant(text string) (variants []variant, renditions []string) {
	tag := "" // the one that awaits its URI
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		isURI := line != "" && line[0] != '#'
		switch {
		case hls.TagName(line) == tagVariant:
			tag = line
		case hls.TagName(line) == tagRendition:
			renditions = append(renditions, line)
		case isURI && tag != "":
			variants = append(variants, variant{tag: tag, uri: line})
			tag = ""
		}
	}
	return variants, renditions
}

func (v variant) number(attribute string) int {
	n, _ := strconv.ParseInt(hls.Attribute(v.tag, attribute), 10, 32)
	return max(0, int(n))
}

func (v variant) pixels() int {
	width, height, _ := strings.Cut(strings.ToLower(hls.Attribute(v.tag, "RESOLUTION")), "x")
	w, _ := strconv.ParseInt(width, 10, 16)
	h, _ := strconv.ParseInt(height, 10, 16)
	return int(w * h)
}

var onlySoundCodecs = regexp.MustCompile(`(?i)^((mp4a|ac-3|ec-3|ac-4|opus|flac|alac)[^,]*,? *)+$`)

func (v variant) isSoundOnly() bool {
	return v.pixels() == 0 && onlySoundCodecs.MatchString(hls.Attribute(v.tag, "CODECS"))
}

// rank is greater for the better variant: one with pictures, the largest, in the codecs that every browser plays, and
// at the highest bitrate.
func (v variant) rank() []int {
	hasPictures := 1
	if v.isSoundOnly() {
		hasPictures = 0
	}
	codecs := hls.Attribute(v.tag, "CODECS")
	return []int{
		hasPictures,
		v.pixels(),
		min(1, strings.Count(codecs, "avc")),
		min(1, strings.Count(codecs, "mp4a")),
		v.number("BANDWIDTH"),
	}
}

// group returns the renditions of a type, such as AUDIO, that go with the variant.
func (v variant) group(renditions []string, kind string) (members []string) {
	id := hls.Attribute(v.tag, kind)
	for _, line := range renditions {
		if hls.Attribute(line, "TYPE") == kind && hls.Attribute(line, "GROUP-ID") == id {
			members = append(members, line)
		}
	}
	return members
}

// soundURI returns the playlist of a group's default sound, or else of its first. It is "" if that sound is in the
// variant's own segments.
func soundURI(group []string) string {
	if len(group) == 0 {
		return ""
	}
	isDefault := func(line string) bool { return hls.Attribute(line, "DEFAULT") == "YES" }
	return hls.Attribute(group[max(0, slices.IndexFunc(group, isDefault))], "URI")
}

// Choice is what is followed of a source.
type Choice struct {
	Main  *Follower
	Sound *Follower // nil unless the sound has a playlist of its own

	Bitrate      int // 0 if the source does not say
	OtherSound   bool
	HasSubtitles bool
}

// Choose picks what a player would of the playlist d, which was asked for at u. It takes the best variant that can be
// read. The followers go on from the bookmark, and warn in the log of what they miss.
func (c *Client) Choose(ctx context.Context, u *url.URL, d Document, from Bookmark, log *slog.Logger) (Choice, error) {
	variants, renditions := parseMultivariant(d.text)
	if len(variants) == 0 {
		main, err := c.newFollower(u, d, from.Main, log)
		return Choice{Main: main}, err
	}
	slices.SortStableFunc(variants, func(a, b variant) int { return slices.Compare(b.rank(), a.rank()) })
	follow := func(uri string, from Position) (*Follower, error) {
		u, err := resolve(d.url, uri)
		if err != nil {
			return nil, err
		}
		list, err := c.fetchDocument(ctx, u)
		if err != nil {
			return nil, err
		}
		return c.newFollower(u, list, from, log)
	}
	variants = variants[:min(len(variants), maxVariantsTried)]
	choice, err := chooseFirst(variants, renditions, from, follow)
	if !isRefusal(err) || len(renditions) == 0 {
		return choice, err
	}
	// A source that has just begun may be about to write its sound's playlist.
	select {
	case <-time.After(outageTimeout):
	case <-ctx.Done():
		return Choice{}, context.Cause(ctx)
	}
	choice, err = chooseFirst(variants, renditions, from, follow)
	if !isRefusal(err) {
		return choice, err
	}
	choice, err = chooseFirst(variants, nil, from, follow)
	if err == nil {
		log.Warn("the source refuses the playlist of its sound; recording only what the variant itself has")
	}
	return choice, err
}

// chooseFirst takes the first variant that can be read.
func chooseFirst(variants []variant, renditions []string, from Bookmark, follow followFunc) (Choice, error) {
	var firstFailure error
	for _, v := range variants {
		choice, err := v.choose(renditions, from, follow)
		if err == nil || errors.Is(err, ErrUnsupported) {
			return choice, err
		}
		firstFailure = cmp.Or(firstFailure, err)
	}
	return Choice{}, firstFailure
}

type followFunc func(uri string, from Position) (*Follower, error)

func (v variant) choose(renditions []string, from Bookmark, follow followFunc) (choice Choice, err error) {
	sounds := v.group(renditions, "AUDIO")
	choice = Choice{
		Bitrate:      cmp.Or(v.number("AVERAGE-BANDWIDTH"), v.number("BANDWIDTH")),
		OtherSound:   len(sounds) > 1,
		HasSubtitles: len(v.group(renditions, "SUBTITLES")) > 0,
	}
	sound := cmp.Or(soundURI(sounds), v.uri)
	if sound == v.uri || v.isSoundOnly() {
		choice.Main, err = follow(sound, from.Main)
		return choice, err
	}
	choice.Main, err = follow(v.uri, from.Main)
	if err != nil {
		return choice, err
	}
	choice.Sound, err = follow(sound, from.Sound)
	if err == nil {
		choice.Main.skipToLastClock()
		choice.Sound.skipToLastClock()
	}
	return choice, err
}
