package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// way is how files come into an origin. It starts one with the flags, and returns it while or after it records them,
// one after the other, as the stream "s".
type way func(t *testing.T, files, flags []string) *node

// published sends each file over a connection of its own, as fast as the origin takes it.
func published(t *testing.T, files, flags []string) *node {
	origin := startOrigin(t, flags...)
	for _, file := range files {
		origin.record(file)
	}
	return origin
}

// publishedBy sends one file with a command, in which FILE and URL are replaced. It does not wait for the end.
func publishedBy(command string) way {
	return func(t *testing.T, files, flags []string) *node {
		origin := startOrigin(t, flags...)
		args := strings.Fields(strings.NewReplacer("FILE", files[0], "URL", origin.rtmp+"s").Replace(command))
		encoder := start(t, exec.Command(args[0], args[1:]...))
		t.Cleanup(encoder.succeeds)
		return origin
	}
}

// publishedWith sends one FLV file, each tag as a message, after the edits have changed the tags.
func publishedWith(edits ...func([]flvTag) []flvTag) way {
	edited := func(t *testing.T, file string) string {
		tags := splitFLV([]byte(read(t, file)))
		for _, edit := range edits {
			tags = edit(tags)
		}
		return save(t, "edited.flv", string(joinFLV(tags)))
	}
	return after(edited, publishedBy("ffmpeg -nostdin -v error -f data -i FILE -map 0 -c copy -f data URL"))
}

// publishedBeforeARestart stops the origin as soon as the encoder has ended, and starts it again.
func publishedBeforeARestart(t *testing.T, files, flags []string) *node {
	origin := startOrigin(t, flags...)
	publish(t, files[0], origin.rtmp+"s", "").succeeds()
	origin.stop()
	return origin.again()
}

// channel loops one file, in real time.
func channel(t *testing.T, files, flags []string) *node {
	folder := t.TempDir()
	save(t, filepath.Join(folder, "s"+filepath.Ext(files[0])), read(t, files[0]))
	return startOrigin(t, append(flags, "--media", folder)...)
}

// after has change make another file of each, which then comes in by a way.
func after(change func(t *testing.T, file string) string, then way) way {
	return func(t *testing.T, files, flags []string) *node {
		var changed []string
		for _, file := range files {
			changed = append(changed, change(t, file))
		}
		return then(t, changed, flags)
	}
}

// remuxing copies a file's tracks to a new one, with ffmpeg's options.
func remuxing(options string) func(t *testing.T, file string) string {
	return func(t *testing.T, file string) string {
		remuxed := filepath.Join(t.TempDir(), filepath.Base(file))
		testkit.FFmpeg(t, "-i "+file+" -c copy "+options, remuxed)
		return remuxed
	}
}

// pulled serves the files as one HLS playlist. Each may have its own options for ffmpeg's segmenter.
func pulled(options ...string) way {
	return func(t *testing.T, files, flags []string) *node {
		folder := t.TempDir()
		writeHLS(t, folder, files, options)
		return pullFrom(t, http.FileServer(http.Dir(folder)), flags)
	}
}

// pulledAcrossARestart serves the first of two files as a live playlist. Once that has been fetched, the second takes
// its place, and is numbered from 0 again.
func pulledAcrossARestart(t *testing.T, files, flags []string) *node {
	before := t.TempDir()
	segments := segment(t, before, "before", files[0], "")
	save(t, filepath.Join(before, "s.m3u8"), playlistHead+segments)
	lastSegment := "/" + segments[strings.LastIndex(segments, "before"):len(segments)-1]
	since := t.TempDir()
	writeHLS(t, since, files[1:], nil)

	var restarted atomic.Bool
	source := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		folder := before
		if restarted.Load() && !strings.Contains(r.URL.Path, "before") {
			folder = since
		}
		http.FileServer(http.Dir(folder)).ServeHTTP(w, r)
		if r.URL.Path == lastSegment {
			restarted.Store(true)
		}
	})
	return pullFrom(t, source, flags)
}

func pullFrom(t *testing.T, source http.Handler, flags []string) *node {
	server := httptest.NewServer(source)
	t.Cleanup(server.Close)
	return startOrigin(t, append(flags, "--pull", "s="+server.URL+"/s.m3u8")...)
}

const playlistHead = "#EXTM3U\n#EXT-X-VERSION:7\n#EXT-X-TARGETDURATION:2\n"

// writeHLS writes s.m3u8, with a discontinuity between each two files. The segments of file N are named partN-*.
func writeHLS(t *testing.T, folder string, files, options []string) {
	options = slices.Concat(options, make([]string, len(files)))
	var parts []string
	for i, file := range files {
		parts = append(parts, segment(t, folder, fmt.Sprint("part", i, "-"), file, options[i]))
	}
	playlist := playlistHead + strings.Join(parts, "#EXT-X-DISCONTINUITY\n") + "#EXT-X-ENDLIST\n"
	save(t, filepath.Join(folder, "s.m3u8"), playlist)
}

// segment cuts a file into segments of 2 s whose names begin with prefix, and returns their lines of a playlist.
func segment(t *testing.T, folder, prefix, file, options string) string {
	playlist := filepath.Join(folder, prefix+".list")
	const segmenter = "-i %s -map 0 -c copy -f hls -hls_time 2 -hls_list_size 0 -hls_fmp4_init_filename %sinit.mp4 %s"
	testkit.FFmpeg(t, fmt.Sprintf(segmenter, file, prefix, options), playlist)
	var lines strings.Builder
	for line := range strings.Lines(read(t, playlist)) {
		isOfSegment := strings.HasPrefix(line, "#EXTINF") || strings.HasPrefix(line, "#EXT-X-MAP")
		if isOfSegment || line[0] != '#' {
			lines.WriteString(line)
		}
	}
	require.NotZero(t, lines.Len())
	return lines.String()
}
