package clip

import (
	"bytes"
	"errors"
	"slices"

	"reeltree/internal/format/media"
)

// An MP4 of the types avc1 and hvc1 has its parameter sets in its header, and ffmpeg 8 takes them out of the pictures
// of hvc1. Every player takes those types. If the sets change midway, the file must be of the types avc3 and hev1,
// whose pictures carry their own (ISO/IEC 14496-15).

// errNewParameters says that a clip's parameter sets are not all in its first picture.
var errNewParameters = errors.New("the parameter sets change")

// sampleEntry returns the MP4 type of a video codec.
func sampleEntry(codec media.Codec, parametersChange bool) string {
	switch {
	case codec == media.HEVC && parametersChange:
		return "hev1"
	case codec == media.HEVC:
		return "hvc1"
	case parametersChange:
		return "avc3"
	}
	return "avc1"
}

// headerParameters is the parameter sets that go in the header: those of the first picture that has any.
type headerParameters [][]byte

// cover reports whether the header has all the parameter sets of the clip's next segment. They can change at any
// picture, with no discontinuity and at the same size.
func (h *headerParameters) cover(segment []byte) bool {
	d := media.NewDemuxer(bytes.NewReader(segment))
	for {
		f, err := d.ReadFrame()
		if err != nil {
			return true
		}
		sets := media.ParameterSets(f)
		if *h == nil {
			*h = sets
		}
		if slices.ContainsFunc(sets, h.lacks) {
			return false
		}
	}
}

func (h *headerParameters) lacks(set []byte) bool {
	return !slices.ContainsFunc(*h, func(known []byte) bool { return bytes.Equal(known, set) })
}
