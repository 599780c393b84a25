package ndvr_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/hls"
	"reeltree/internal/testkit"
)

// playlists returns the project's own awkward playlist, and the public samples if REELTREE_SAMPLES names them.
func playlists(t *testing.T) []string {
	files := []string{"testdata/everything.m3u8"}
	if dir := os.Getenv("REELTREE_SAMPLES"); dir != "" {
		samples, _ := filepath.Glob(filepath.Join(dir, "playlists", "*.m3u8"))
		require.NotEmpty(t, samples)
		files = append(files, samples...)
	}
	return files
}

// keptHeaderTags are in a cut just as they are in its source.
var keptHeaderTags = []string{
	"#EXT-X-INDEPENDENT-SEGMENTS",
	"#EXT-X-I-FRAMES-ONLY",
	"#EXT-X-DEFINE",
	"#EXT-X-ALLOW-CACHE",
}

func TestACutAtAnySegmentMeansTheSameToAPlayer(t *testing.T) {
	const location = "https://cdn.example/@/"
	s := start(t, location)
	for _, file := range playlists(t) {
		text, err := os.ReadFile(file)
		require.NoError(t, err)
		s.write(filepath.Base(file), text)
		source := testkit.Interpret(string(text))
		cut := func(query string, want []testkit.SegmentMeaning) {
			r := s.get("/dvr/" + filepath.Base(file) + "?" + query)
			require.Equal(t, 200, r.Status, "%s?%s: %s", file, query, r.Body)
			got := testkit.Interpret(strings.ReplaceAll(r.Body, location, ""))
			require.Equal(t, want, got.Segments, "%s?%s", file, query)
			for _, tag := range keptHeaderTags {
				value, has := source.Header[tag]
				_, kept := got.Header[tag]
				require.Equal(t, has, kept, "%s: %s", file, tag)
				require.Equal(t, value, got.Header[tag], "%s: %s", file, tag)
			}
			for _, line := range source.Ranges {
				if slices.ContainsFunc(want, func(s testkit.SegmentMeaning) bool { return inRange(s, line) }) {
					assert.Contains(t, got.Ranges, line, "%s?%s", file, query)
				}
			}
		}
		var at time.Duration
		for i, segment := range source.Segments {
			cut(fmt.Sprint("window=", len(source.Segments)-i), source.Segments[i:])
			if segment.Duration > 0 {
				cut(fmt.Sprint("duration=0.001&start=", hls.Seconds(at+segment.Duration/2)), source.Segments[i:i+1])
				cut("end="+hls.Seconds(at+segment.Duration), source.Segments[:i+1])
			}
			at += segment.Duration
		}
	}
}

func inRange(s testkit.SegmentMeaning, line string) bool {
	start, _ := hls.ParseDate(hls.Attribute(line, "START-DATE"))
	length, _ := hls.ParseSeconds(hls.Attribute(line, "DURATION") + hls.Attribute(line, "PLANNED-DURATION"))
	return s.Date.Add(s.Duration).After(start) && s.Date.Before(start.Add(length))
}
