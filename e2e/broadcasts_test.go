package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// The width of a picture tells which broadcast it is of.
const (
	firstWidth  = 160
	secondWidth = 128
	thirdWidth  = 192
)

// markupTitle must be shown as it is.
const markupTitle = "<b>Advent</b> & carols"

// weeklyShow is the stream "s", and a viewer of it at an edge two hops from its origin.
type weeklyShow struct {
	t       *testing.T
	origin  *node
	edge    *node
	page    *page
	encoder *process
}

func TestChromiumFollowsThreeBroadcastsAndAKeptOne(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0", "--admin", "127.0.0.1:0")
	edge := startEdge(t, startEdge(t, origin))
	p := openPage(t, edge.url+"/watch/s")
	s := &weeklyShow{t: t, origin: origin, edge: edge, page: p}

	s.followsTheFirstToItsEnd()
	link, moment := s.staysBehindInTheSecond()
	s.isToldOfTheThird(moment)
	s.choosesTheFirstAndGoesBack()
	s.followsALinkAndClips(link, moment)

	s.end()
	p.call("goto", edge.url+"/watch/s")
	s.nothingIsOn(3)
	assert.Zero(t, p.requests("/seg/"), "a viewer who comes early is played nothing")
	p.snap("nothing-on")

	kept := testkit.Do(http.MethodPost, origin.admin()+"/api/recordings/s/keep?as=kept&broadcast=2")
	require.Less(t, kept.Status, 300, kept.Body)
	require.Equal(t, http.StatusNoContent, origin.act(http.MethodDelete, "/api/recordings/s"))
	s.nothingIsOn(0)
	s.begin(longClip)
	s.playsLive(firstWidth)
	p.call("goto", link)
	p.until("message.textContent.includes('no longer available') && !document.getElementById('watch-newer').hidden")
	assert.Zero(t, p.requests("/seg/"), "a link into a deleted recording plays no other moment")

	edge.await("/api/streams/kept", `"kept":true`)
	p.call("goto", edge.url+"/watch/kept")
	s.plays(secondWidth)
	p.until("video.played.start(0) < 1 && past.hidden && live.hidden")
}

func (s *weeklyShow) followsTheFirstToItsEnd() {
	s.nothingIsOn(0)
	s.begin(longClip)
	s.playsLive(firstWidth)
	s.setTitle(1, markupTitle)
	s.end()
	s.page.call("evaluate", "video.playbackRate = 4")
	s.nothingIsOn(1)
	s.page.until("document.querySelector('#past .name').textContent === %q", markupTitle)
}

// staysBehindInTheSecond returns a link to where the viewer has paused, and that second of the recording.
func (s *weeklyShow) staysBehindInTheSecond() (link string, moment float64) {
	p := s.page
	s.begin(clip{seconds: 120, size: "128x72"})
	s.playsLive(secondWidth)
	var summary struct{ BroadcastStart float64 }
	require.NoError(s.t, json.Unmarshal([]byte(s.edge.get("/api/streams/s").Body), &summary))
	require.Positive(s.t, summary.BroadcastStart)

	p.call("press", "k")
	p.call("press", "Home")
	p.until("time.textContent.startsWith('0:00 /') && !video.seeking && video.readyState >= 2")
	assert.InDelta(s.t, summary.BroadcastStart, p.number("position"), 0.2)
	assert.EqualValues(s.t, secondWidth, p.call("evaluate", "video.videoWidth"))

	moment = summary.BroadcastStart + 1.5
	p.call("evaluate", fmt.Sprintf(moveRewindBar, moment))
	p.call("click", "#share")
	link = p.call("evaluate", "link.value").(string)
	assert.Regexp(s.t, `/watch/s\?recording=\w+&broadcast=2&start=1\.5$`, link)
	s.end()
	return link, moment
}

func (s *weeklyShow) isToldOfTheThird(moment float64) {
	p := s.page
	s.begin(clip{seconds: 120, size: "192x108"})
	p.until("document.body.innerText.includes('A newer broadcast is live')")
	assert.InDelta(s.t, moment, p.number("position"), 0.1, "the viewer is not moved")
	p.snap("newer-broadcast")
	p.call("click", "#watch-newer")
	s.playsLive(thirdWidth)
}

func (s *weeklyShow) choosesTheFirstAndGoesBack() {
	p := s.page
	p.call("click", "#broadcast-1")
	s.plays(firstWidth)
	p.until(`/^\?recording=\w+&broadcast=1$/.test(location.search) && video.played.start(0) < 1`)
	p.until("broadcast.textContent.startsWith(%q)", markupTitle)
	p.call("evaluate", "history.back()")
	s.playsLive(thirdWidth)
}

func (s *weeklyShow) followsALinkAndClips(link string, moment float64) {
	p := s.page
	p.call("goto", link)
	s.plays(secondWidth)
	// The video may run for a few milliseconds from its segment's beginning before hls.js seeks.
	const lastPlayedFrom = "video.played.start(video.played.length - 1)"
	began := p.call("evaluate", "reeltree.stats().position - video.currentTime + "+lastPlayedFrom)
	assert.InDelta(s.t, moment, began, 0.3)

	p.call("evaluate", "video.pause()")
	for _, key := range []string{"Home", "i", "End", "o"} {
		p.call("press", key)
		p.until("!video.seeking && video.readyState >= 2")
	}
	p.until("document.getElementById('mark-in').textContent === 'In 0:00'")
	saved := filepath.Join(s.t.TempDir(), "saved.mp4")
	p.call("download", "#download", saved)
	assert.Equal(s.t, []string{fmt.Sprint(secondWidth)}, probe(s.t, saved, "frame=width", "-select_streams", "v"))
}

func (s *weeklyShow) begin(show clip) {
	s.encoder = publish(s.t, show.file(s.t), s.origin.rtmp+"s", liveWithPast)
}

func (s *weeklyShow) end() {
	s.encoder.kill()
	s.edge.await("/api/streams/s", `"live":false`)
}

func (s *weeklyShow) setTitle(number int, title string) {
	address := fmt.Sprintf("%s/api/recordings/s/broadcasts/%d", s.origin.admin(), number)
	request, err := http.NewRequest(http.MethodPatch, address, strings.NewReader(fmt.Sprintf(`{"title":%q}`, title)))
	require.NoError(s.t, err)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	require.NoError(s.t, response.Body.Close())
	require.Less(s.t, response.StatusCode, 300)
}

// nothingIsOn waits until the page says so, and offers so many past broadcasts.
func (s *weeklyShow) nothingIsOn(past int) {
	s.t.Helper()
	s.page.until("message.textContent.includes('Nothing is on') && video.paused")
	s.page.until("document.querySelectorAll('#past a').length === %d", past)
}

func (s *weeklyShow) plays(width int) {
	s.t.Helper()
	s.page.until("video.videoWidth === %d", width)
	s.page.plays()
}

func (s *weeklyShow) playsLive(width int) {
	s.t.Helper()
	s.page.until("live.textContent === 'Live'")
	s.plays(width)
}
