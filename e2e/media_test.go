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

	"github.com/grafov/m3u8"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// clip describes a test video. Zero fields give 160x90 at 10 frames a second, with keyframes every 2 s and AAC.
type clip struct {
	seconds float64
	size    string
	rate    string
	options string // for the output; they override the defaults
	suffix  string
}

// The long clips that many tests share. Each takes seconds to encode, so use one of these before adding another.
var (
	// longClip has B-frames.
	longClip = clip{seconds: 360, options: "-bf 2"}
	// halfSecondClip has a keyframe every half second, for short segments.
	halfSecondClip = clip{seconds: 600, options: "-force_key_frames expr:gte(t,n_forced*0.5)"}
	// paddedClip is padded to 400 kbit/s.
	paddedClip = clip{
		seconds: 360,
		options: "-b:v 400k -minrate 400k -maxrate 400k -bufsize 100k -x264-params nal-hrd=cbr",
	}
)

// fileLocks has a mutex for each file in scratch.
var fileLocks sync.Map

// sharedFile returns the path of a file in scratch. The first test that asks for it has create make it.
func sharedFile(name string, create func(path string)) string {
	stored, _ := fileLocks.LoadOrStore(name, &sync.Mutex{})
	lock := stored.(*sync.Mutex)
	lock.Lock()
	defer lock.Unlock()
	path := filepath.Join(scratch, name)
	if _, err := os.Stat(path); err != nil {
		create(path)
	}
	return path
}

func (c clip) name() string {
	return fmt.Sprintf("%x%s", sha256.Sum256(fmt.Append(nil, c)), cmp.Or(c.suffix, ".flv"))
}

// file encodes the clip, once for all tests. For pictures this small, threads cost more than they save.
func (c clip) file(t testing.TB) string {
	t.Helper()
	return sharedFile(c.name(), func(path string) {
		picture := fmt.Sprintf("testsrc=s=%s:r=%s", cmp.Or(c.size, "160x90"), cmp.Or(c.rate, "10"))
		inputs := fmt.Sprintf("-f lavfi -i %s -f lavfi -i sine=r=16000 -t %v ", picture, c.seconds)
		const video = "-pix_fmt yuv420p -c:v libx264 -preset ultrafast -force_key_frames expr:gte(t,n_forced*2) "
		const audio = "-c:a aac -aac_coder fast -b:a 24k "
		testkit.FFmpeg(t, "-filter_threads 1 "+inputs+"-threads 1 "+video+audio+c.options, path)
	})
}

// pictures returns a hash of each of the clip's pictures. It is decoded once for all tests.
func (c clip) pictures(t testing.TB) []string {
	t.Helper()
	hashes := sharedFile(c.name()+".hashes", func(path string) {
		save(t, path, strings.Join(pictures(t, c.file(t)), "\n"))
	})
	return strings.Fields(read(t, hashes))
}

// liveWithPast is ffmpeg's options for sending the first 8 s of a file at once and the rest in real time, so that a
// player need not wait for enough segments to start on. With -re, ffmpeg holds back nothing that lies before second 0.
const liveWithPast = "-re -itsoffset -8"

// startFFmpeg starts ffmpeg with options separated by spaces, and then with args as they are.
func startFFmpeg(t testing.TB, options string, args ...string) *process {
	return start(t, exec.Command("ffmpeg", append(strings.Fields("-nostdin -v error "+options), args...)...))
}

// publish starts to send a file, as fast as it can unless the options before its input say otherwise.
func publish(t testing.TB, file, url, before string, after ...string) *process {
	args := slices.Concat([]string{"-i", file, "-c", "copy"}, after, []string{"-f", "flv", url})
	return startFFmpeg(t, before, args...)
}

// publishRenditions has one encoder send two files, to url_hi and url_lo.
func publishRenditions(t testing.TB, high, low, url, before string) {
	inputs := fmt.Sprintf("%s -i %s %[1]s -i %[3]s", before, high, low)
	outputs := fmt.Sprintf("-map 0 -c copy -f flv %s_hi -map 1 -c copy -f flv %[1]s_lo", url)
	startFFmpeg(t, inputs+" "+outputs)
}

// record publishes a whole file as the stream "s" on an origin with --reconnect 0, and returns its playlist.
func (n *node) record(file string, after ...string) testkit.Response {
	n.t.Helper()
	left := strings.Count(n.log.String(), "publisher left")
	publish(n.t, file, n.rtmp+"s", "", after...).succeeds()
	testkit.Eventually(n.t, "the publisher has left", func() bool {
		return strings.Count(n.log.String(), "publisher left") > left
	})
	return n.await("/dvr/s", "#EXT-X-ENDLIST")
}

// pictures decodes a file or playlist, sound included, and returns a hash of each picture. Any complaint fails.
func pictures(t testing.TB, input string, options ...string) (hashes []string) {
	t.Helper()
	output := strings.Fields("-vsync passthrough -enc_time_base 1:90000 -f framemd5 -")
	args := slices.Concat([]string{"-i", input}, options, output)
	for line := range strings.Lines(testkit.FFmpeg(t, "-xerror -filter_threads 1 -threads 1", args...)) {
		if fields := strings.Split(line, ","); fields[0] == "0" {
			hashes = append(hashes, strings.TrimSpace(fields[5]))
		}
	}
	return hashes
}

// probe returns the distinct lines of ffprobe's entries for an input.
func probe(t testing.TB, input, entries string, options ...string) (lines []string) {
	t.Helper()
	args := slices.Concat(options, []string{"-v", "error", "-show_entries", entries, "-of", "csv=p=0", input})
	for line := range strings.FieldsSeq(testkit.Run(t, "ffprobe", args...)) {
		line = strings.TrimRight(line, ",")
		if !slices.Contains(lines, line) {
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
