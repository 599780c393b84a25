package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// reconnect publishes two inputs of 4 s one after the other, with the stream live in between.
func reconnect(t *testing.T, first, second footage, flags ...string) *node {
	origin := startOrigin(t, append(flags, "--reconnect", "10m")...)
	first.seconds = 4
	second.from = 4
	second.seconds = 4
	publish(t, first.file(t), origin.rtmp+"s", "").succeeds()
	origin.log.Await(t, "publisher left")
	publish(t, second.file(t), origin.rtmp+"s", "").succeeds()
	origin.await("/hls/s.m3u8?start=7.5", "BANDWIDTH")
	return origin
}

func TestAnEncoderThatReturnsWithoutSoundFreezesNobody(t *testing.T) {
	t.Parallel()
	origin := reconnect(t, footage{}, footage{options: "-an"})
	all := viewing{query: "start=0&end=8", span: span{from: 0, to: 8}, stock: true}
	openViewer(t).sees(origin, all, show{silent: spans{{4, 9}}})
}

func TestAnEncoderThatReturnsSmallerEndsNoRung(t *testing.T) {
	t.Parallel()
	origin := reconnect(t, footage{size: "320x180"}, footage{}, "--ladder", "180p,90p", "--no-hardware")
	top := origin.get("/dvr/s?rendition=180p")
	assert.NotContains(t, top.Body, "#EXT-X-ENDLIST")
	if assert.Len(t, top.URIs(), 4) {
		assert.Equal(t, []string{"160,90"}, probe(t, top.URIs()[3], "stream=width,height", "-select_streams", "v"))
	}
}

func TestAStepInTheClockBetweenKeyframesLosesNoPicture(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]clip{
		"slides 12 s apart": {seconds: 36, rate: "1/12", options: "-an -force_key_frames 0"},
		"both tracks leap 12 s": {seconds: 20, options: `-force_key_frames 0 -g 50 -vsync passthrough ` +
			`-vf setpts=PTS+gte(N\,25)*12/TB -af asetpts=PTS+gte(T\,2.5)*12/TB`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file := c.file(t)
			playlist := startOrigin(t, "--reconnect", "0").record(file)
			assert.Subset(t, pictures(t, playlist.URL.String()), pictures(t, file))
			assert.Zero(t, discontinuities(playlist))
		})
	}
}
