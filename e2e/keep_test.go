package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// keep asks an origin to keep a range of the stream "s".
func (n *node) keep(query string) testkit.Response {
	return testkit.Do(http.MethodPost, n.admin()+"/api/recordings/s/keep?"+query)
}

// patchBroadcast sends a body for a broadcast of the stream "s", and returns the status.
func (n *node) patchBroadcast(number, body string) int {
	url := n.admin() + "/api/recordings/s/broadcasts/" + number
	request, err := http.NewRequestWithContext(n.t.Context(), http.MethodPatch, url, strings.NewReader(body))
	require.NoError(n.t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(n.t, err)
	defer response.Body.Close()
	return response.StatusCode
}

// keptNames returns an origin's kept streams, newest first.
func (n *node) keptNames() (names []string) {
	var page struct{ Kept []struct{ Name string } }
	require.NoError(n.t, json.Unmarshal([]byte(n.fetch(n.admin()+"/api/kept")), &page))
	for _, kept := range page.Kept {
		names = append(names, kept.Name)
	}
	return names
}

func TestAKeptRangeOutlivesItsRecordingTwoHopsDown(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--admin", "127.0.0.1:0", "--reconnect", "0", "--encrypt", "--encrypt-rotate", "2")
	leaf := startEdge(t, startEdge(t, origin))
	show := clip{seconds: 10}
	origin.record(show.file(t))
	origin.record(show.file(t))
	origin.await("/api/streams/s", `"broadcast":2`)

	answer := origin.keep("as=sermon&broadcast=2&start=3&end=8")
	require.Equal(t, http.StatusCreated, answer.Status, answer.Body)
	assert.Regexp(t, `"name":"sermon".*"duration":6,.*"copied":false.*"broadcast":2`, answer.Body)
	assert.Equal(t, http.StatusConflict, origin.keep("as=Sermon").Status)
	assert.Equal(t, http.StatusNoContent, origin.patchBroadcast("2", `{"title": "Advent"}`))
	assert.Equal(t, http.StatusBadRequest, origin.patchBroadcast("2", `{"name": "Advent"}`))
	assert.Equal(t, http.StatusBadRequest, origin.patchBroadcast("two", `{"title": ""}`))
	assert.Equal(t, http.StatusNotFound, origin.patchBroadcast("3", `{"title": ""}`))
	assert.NotZero(t, publish(t, show.file(t), origin.rtmp+"sermon", "-re").exitCode())
	origin.log.Await(t, "is a kept stream")
	require.Equal(t, http.StatusNoContent, origin.act(http.MethodDelete, "/api/recordings/s"))

	leaf.await("/api/streams", `"kept":true`)
	leaf.await("/api/streams/sermon/broadcasts", `"title":"Advent"`)
	all := show.pictures(t)
	assert.Equal(t, all[20:80], pictures(t, leaf.url+"/hls/sermon.m3u8"))
	assert.Equal(t, all[40:60], pictures(t, leaf.url+"/dvr/sermon.m3u8?start=2&duration=2"))
	assert.Equal(t, all[25:50], pictures(t, leaf.url+"/clip/sermon.mp4?start=0.5&end=3"))
	assert.Contains(t, origin.fetch(origin.admin()+"/metrics"), "reeltree_kept_streams 1\n")

	require.Equal(t, http.StatusNoContent, origin.act(http.MethodDelete, "/api/recordings/sermon"))
	testkit.Eventually(t, "it is gone", func() bool { return leaf.get("/dvr/sermon").Status == http.StatusNotFound })
}

func TestKillsLeaveAKeptStreamWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	origin := startOrigin(t, "--admin", "127.0.0.1:0", "--data", data, "--reconnect", "0")
	segments := len(origin.record(longClip.file(t)).URIs())
	began := time.Now()
	require.Equal(t, http.StatusCreated, origin.keep("as=whole").Status)
	takes := time.Since(began)

	random := rand.New(rand.NewPCG(1, 6))
	for i := range 10 {
		name := fmt.Sprint("k", i)
		time.AfterFunc(time.Duration(random.Int64N(int64(takes*3/2))), origin.kill)
		answer := origin.keep("as=" + name)
		<-origin.done
		origin = origin.again()
		require.NotContains(t, origin.log.String(), "level=ERROR")
		playlist := origin.get("/dvr/" + name)
		files, _ := filepath.Glob(filepath.Join(data, "kept", name, "main/*/*.ts"))
		if playlist.Status == http.StatusOK {
			assert.Len(t, playlist.URIs(), segments)
			assert.Len(t, files, segments)
		} else {
			assert.NotEqual(t, http.StatusCreated, answer.Status)
			assert.NoDirExists(t, filepath.Join(data, "kept", name))
		}
		litter, _ := os.ReadDir(filepath.Join(data, "kept", ".scratch"))
		assert.Empty(t, litter)
	}
}

func TestKeepKeepsEachShowOnceButNoChannel(t *testing.T) {
	t.Parallel()
	show := clip{seconds: 10}.file(t)
	media := t.TempDir()
	save(t, filepath.Join(media, "loop.flv"), read(t, show))
	origin := startOrigin(t,
		"--admin", "127.0.0.1:0", "--keep", "--media", media, "--reconnect", "0", "--retain-size", "1")
	origin.await("/dvr/loop", ".ts")
	for shows := 1; shows <= 2; shows++ {
		publish(t, show, origin.rtmp+"s", "").succeeds()
		origin.find(`(recording ended" stream=s broadcast=` + fmt.Sprint(shows) + ")")
		origin.kill()
		origin = origin.again()
		testkit.Eventually(t, "the show is kept", func() bool { return len(origin.keptNames()) >= shows })
	}
	names := origin.keptNames()
	require.Len(t, names, 2)
	for _, name := range names {
		assert.Regexp(t, `^s-\d{4}-\d\d-\d\d(-2)?$`, name)
		assert.Len(t, origin.get("/dvr/"+name).URIs(), 5, "retention has waited")
	}
	testkit.Eventually(t, "the originals expire", func() bool { return origin.get("/dvr/s").Status == http.StatusGone })
}

func TestTheDashboardTitlesKeepsAndDeletes(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--admin", "127.0.0.1:0", "--reconnect", "0")
	origin.record(clip{seconds: 10}.file(t))
	p := openPage(t, origin.admin())
	enter := func(id, text string) {
		p.call("evaluate", fmt.Sprintf("document.getElementById(%q).value = %q", id, text))
	}

	p.call("click", "[aria-label='Title broadcast 1']")
	enter("title-text", "<b>Easter")
	for i := range 11 {
		origin.keep(fmt.Sprint("as=week-", i))
	}
	p.until("kept.innerText.includes('1 to 10 of 11 streams')")
	p.call("press", "Enter") // what was typed has outlasted a refresh
	p.until("broadcasts.innerText.includes('<b>Easter') && kept.innerText.includes('<b>Easter')")

	p.call("click", "[aria-label='Keep broadcast 1']")
	enter("keep-name", "week-1")
	enter("keep-start", "0:04")
	p.call("click", "#keep-confirm")
	p.until("document.querySelector('dialog[open]')?.innerText.includes('is the name of a kept stream')")
	p.snap("dashboard-keep")
	enter("keep-name", "sermon")
	p.call("click", "#keep-confirm")
	p.until("outcome.innerText.includes('Kept 0:06 of s')")
	assert.Len(t, origin.get("/dvr/sermon").URIs(), 3)
	p.snap("dashboard-kept")

	p.call("click", "#kept >> text=Older")
	p.until("kept.innerText.includes('11 to 12 of 12')")
	p.call("click", "#find")
	p.call("press", "m")
	p.until("kept.querySelectorAll('tbody tr').length === 1")
	p.call("resize", 360, 640)
	p.until("document.documentElement.scrollWidth <= 360")
	p.snap("dashboard-kept-phone")
	p.call("click", "[aria-label='Delete sermon']")
	p.until("kept.innerText.includes('No kept stream has that')")
	assert.Equal(t, http.StatusNotFound, origin.get("/dvr/sermon").Status)
}
