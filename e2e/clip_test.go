package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// checkClip checks that a URL gives an MP4 of just these pictures, with its index first and sound of the same length.
func checkClip(t *testing.T, n *node, path string, want []string) {
	t.Helper()
	body := n.fetch(n.url + path)
	assert.Less(t, strings.Index(body, "moov"), strings.Index(body, "mdat"))
	file := filepath.Join(t.TempDir(), "clip.mp4")
	require.NoError(t, os.WriteFile(file, []byte(body), 0o600))
	got := pictures(t, file)
	require.GreaterOrEqual(t, len(got), len(want))
	assert.Equal(t, want, got[:len(want)])
	assert.LessOrEqual(t, len(got), len(want)+3, "B-frames may need the few pictures after them")
	for _, duration := range probe(t, file, "stream=duration") {
		seconds, _ := strconv.ParseFloat(duration, 64)
		assert.InDelta(t, float64(len(want))/10, seconds, 0.35)
	}
}

func TestClips(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0")
	edge := startEdge(t, origin)
	file := clip{seconds: 10, options: "-bf 2"}.file(t)
	larger := clip{seconds: 4, size: "320x180"}.file(t)
	origin.record(file)
	origin.record(file)
	origin.record(larger)
	origin.record(clip{seconds: 4, options: "-ar 48000"}.file(t))
	source := slices.Repeat(pictures(t, file), 2)

	for _, n := range []*node{origin, edge} {
		checkClip(t, n, "/clip/s.mp4?start=3.5&duration=3", source[35:65])
		checkClip(t, n, "/clip/s.mp4?start=7&end=15", source[70:150]) // across a reconnect
		sizes := probe(t, n.url+"/clip/s.mp4?start=19&duration=3", "frame=width,height", "-select_streams", "v")
		assert.Equal(t, []string{"160,90", "320,180"}, sizes)

		whole := n.get("/clip/s.mp4?duration=4")
		assert.Equal(t, strconv.Itoa(len(whole.Body)), whole.Header.Get("Content-Length"))
		assert.Equal(t, `inline; filename="s-0-4.mp4"`, whole.Header.Get("Content-Disposition"))
		assert.Equal(t, whole.Body[100:200], testkit.Get(whole.URL.String(), "Range", "bytes=100-199").Body)

		changed := n.get("/clip/s.mp4?start=22&duration=4")
		assert.Equal(t, http.StatusConflict, changed.Status)
		assert.Contains(t, changed.Body, "format changes at 24 s")
		assert.Equal(t, http.StatusNotFound, n.get("/clip/s.mp4?start=99").Status)
	}

	p := openPage(t, edge.url+"/watch/s?start=1")
	p.playsBetween(1, 9)
	p.call("click", "#mark-in")
	p.plays()
	p.call("press", "o")
	p.snap("clip")
	saved := filepath.Join(t.TempDir(), "saved.mp4")
	assert.Regexp(t, `^s-[\d.]+-[\d.]+\.mp4$`, p.call("download", "#download", saved))
	assert.GreaterOrEqual(t, len(pictures(t, saved)), 9)

	p.call("goto", edge.url+"/clip/s.mp4?start=7&end=15")
	p.until("Math.abs(document.querySelector('video').duration - 8) < 0.4")
	p.call("evaluate", "window.video = document.querySelector('video'); video.currentTime = 5")
	p.until("!video.seeking && video.readyState >= 2 && video.currentTime >= 5 && !video.error")
}
