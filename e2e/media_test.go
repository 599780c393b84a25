package e2e

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"reeltree/internal/testkit"

	"github.com/grafov/m3u8"
	"github.com/stretchr/testify/require"
)

// clip describes a test video. Zero fields give 160x90 at 10 frames a second, with keyframes every 2 s and AAC.
type clip struct {
	seconds float64
	size    string
	rate    string
	options string // for the output; they override the defaults
	suffix  string
}

var encoding sync.Map // a mutex for each file

// file encodes the clip, once for all tests.
func (c clip) file(t testing.TB) string {
	t.Helper()
	path := filepath.Join(scratch, fmt.Sprintf("%x%s", sha256.Sum256(fmt.Append(nil, c)), cmp.Or(c.suffix, ".flv")))
	lock, _ := encoding.LoadOrStore(path, &sync.Mutex{})
	lock.(*sync.Mutex).Lock()
	defer lock.(*sync.Mutex).Unlock()
	if _, err := os.Stat(path); err != nil {
		testkit.FFmpeg(t, fmt.Sprintf("-f lavfi -i testsrc=s=%s:r=%s -f lavfi -i sine=r=16000 -t %v -pix_fmt yuv420p "+
			"-c:v libx264 -preset ultrafast -force_key_frames expr:gte(t,n_forced*2) -c:a aac -aac_coder fast -b:a 24k %s",
			cmp.Or(c.size, "160x90"), cmp.Or(c.rate, "10"), c.seconds, c.options), path)
	}
	return path
}

// publish starts to send a file, as fast as it can unless the options before its input say otherwise.
func publish(t testing.TB, file, url, before string, after ...string) *process {
	args := slices.Concat(strings.Fields("-nostdin -v error "+before), []string{"-i", file, "-c", "copy"}, after, []string{"-f", "flv", url})
	return start(t, exec.Command("ffmpeg", args...))
}

// record publishes a whole file as the stream "s" on an origin with --reconnect 0, and returns its playlist.
func (n *node) record(file string, after ...string) testkit.Response {
	n.t.Helper()
	left := strings.Count(n.log.String(), "publisher left")
	publish(n.t, file, n.rtmp+"s", "", after...).succeeds()
	testkit.Eventually(n.t, "the publisher has left", func() bool { return strings.Count(n.log.String(), "publisher left") > left })
	return n.await("/dvr/s", "#EXT-X-ENDLIST")
}

// pictures decodes a file or playlist, sound included, and returns a hash of each picture. Any complaint fails.
func pictures(t testing.TB, input string, options ...string) (hashes []string) {
	t.Helper()
	args := slices.Concat([]string{"-i", input}, options, strings.Fields("-vsync passthrough -enc_time_base 1:90000 -f framemd5 -"))
	for line := range strings.Lines(testkit.FFmpeg(t, "-xerror", args...)) {
		if fields := strings.Split(line, ","); fields[0] == "0" {
			hashes = append(hashes, strings.TrimSpace(fields[5]))
		}
	}
	return hashes
}

// probe returns the distinct lines of ffprobe's entries for an input.
func probe(t testing.TB, input, entries string, options ...string) (lines []string) {
	t.Helper()
	out := testkit.Run(t, "ffprobe", append(options, "-v", "error", "-show_entries", entries, "-of", "csv=p=0", input)...)
	for line := range strings.FieldsSeq(out) {
		if line = strings.TrimRight(line, ","); !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	return lines
}

// firstTime returns when the first packet of a kind, "v" or "a", plays.
func firstTime(t testing.TB, input, kind string) float64 {
	t.Helper()
	seconds, err := strconv.ParseFloat(probe(t, input, "packet=pts_time", "-select_streams", kind)[0], 64)
	require.NoError(t, err)
	return seconds
}

func segmentsOf(t testing.TB, r testkit.Response) []*m3u8.MediaSegment {
	t.Helper()
	_, segments := testkit.Media(t, r.Body)
	return segments
}

func durationsOf(t testing.TB, r testkit.Response) (durations []float64) {
	t.Helper()
	for _, s := range segmentsOf(t, r) {
		durations = append(durations, s.Duration)
	}
	return durations
}

func discontinuities(r testkit.Response) int { return strings.Count(r.Body, "#EXT-X-DISCONTINUITY\n") }
