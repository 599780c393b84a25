package e2e

import (
	"bytes"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
)

// Media as other segmenters write it, and as old recordings hold it. ndvr serves it as it is, so the page must cope.

const (
	damaged    = "damaged and cannot be decoded"
	noKeyframe = "no picture to start from"
	noCodec    = "This browser cannot play"
	hevc       = "-c:v libx265 -x265-params log-level=none:open-gop=0:keyint=20:bframes=0"
)

// serveAsItIs has ndvr serve footage as the stream "s", and returns the folder too. See writeHLS for its files.
func serveAsItIs(t *testing.T, parts ...footage) (*node, string) {
	folder := t.TempDir()
	var files []string
	for _, part := range parts {
		files = append(files, part.file(t))
	}
	writeHLS(t, folder, files, nil)
	return startNode(t, "ndvr", "--dir", folder), folder
}

// thirds returns 12 s of footage in three parts, each with its options.
func thirds(options ...string) (parts []footage) {
	for i, option := range options {
		parts = append(parts, footage{from: float64(4 * i), seconds: 4, options: option, suffix: ".ts"})
	}
	return parts
}

// garbledSound returns ffmpeg's options for overwriting half the bytes of the sound between two seconds.
func garbledSound(from, to int) string {
	const framesPerSecond = 48000 / 1024.0
	const noise = `-bsf:a noise=amount=if(between(n\,%v\,%v)\,2\,1000000000)`
	return fmt.Sprintf(noise, float64(from)*framesPerSecond, float64(to)*framesPerSecond)
}

// whole is a viewing of all of 12 s, as a viewer gets it who gives no query.
var whole = viewing{span: span{from: 0, to: 12}}

func TestThePlayerPlaysOnWhereTracksChange(t *testing.T) {
	t.Parallel()
	middle := spans{{4, 8}}
	withHole := []footage{{seconds: 12, options: soundHole}}
	withLateSound := []footage{{seconds: 12, options: lateSound}}
	for name, c := range map[string]struct {
		parts []footage
		show
	}{
		"sound ends and begins":     {thirds("", "-an", ""), show{silent: middle}},
		"pictures end and begin":    {thirds("", "-vn", ""), show{unseen: middle}},
		"AAC, MP3 and AAC":          {thirds("", mp3, ""), show{}},
		"a hole in the sound":       {withHole, show{silent: spans{{3, 7}}, skipped: spans{{6, 7}}}},
		"the sound begins late":     {withLateSound, show{silent: spans{{-1, 6}}}},
		"a codec the browser lacks": {thirds("", hevc, ""), show{skipped: middle, message: noCodec}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, _ := serveAsItIs(t, c.parts...)
			p := openViewer(t)
			p.sees(server, whole, c.show)
			p.sees(server, viewing{query: "start=5&end=12", span: span{from: 5, to: 12}}, c.show)
		})
	}
}

func TestThePlayerSkipsWhatCannotBeDecoded(t *testing.T) {
	t.Parallel()
	t.Run("sound that the decoder refuses", func(t *testing.T) {
		t.Parallel()
		server, _ := serveAsItIs(t, footage{seconds: 12, options: garbledSound(6, 7)})
		openViewer(t).sees(server, whole, show{skipped: spans{{4, 10}}, message: damaged})
	})
	t.Run("a segment that is not MPEG-TS", func(t *testing.T) {
		t.Parallel()
		server, folder := serveAsItIs(t, footage{seconds: 12})
		save(t, filepath.Join(folder, "part0-2.ts"), string(bytes.Repeat([]byte("garbage "), 1000)))
		openViewer(t).sees(server, whole, show{skipped: spans{{4, 6}}, message: damaged})
	})
	t.Run("a segment that the browser refuses", func(t *testing.T) {
		t.Parallel()
		server, _ := serveAsItIs(t, footage{seconds: 12})
		p := openViewer(t)
		p.judge(whole, show{skipped: spans{{4, 6}}, message: damaged}, func(until, speed float64) notes {
			p.visit(server, "/watch/s")
			p.call("evaluate", spoilThirdSegment)
			return p.view(until, speed, "")
		})
	})
}

// spoilThirdSegment has the browser given a malformed box for the pictures of segment 2. hls.js puts that number in
// the mfhd box.
const spoilThirdSegment = `{
	const add = MediaSource.prototype.addSourceBuffer;
	MediaSource.prototype.addSourceBuffer = function (type) {
		const buffer = add.call(this, type);
		const append = buffer.appendBuffer.bind(buffer);
		buffer.appendBuffer = (data) => {
			const isThird = new TextDecoder().decode(data.slice(12, 16)) === "mfhd" && data[23] === 2;
			append(isThird && type.startsWith("video") ? data.slice().fill(255, 24, 64) : data);
		};
		return buffer;
	};
}; 0`

func TestThePlayerSaysWhatIsWrongWithTheMedia(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ options, suffix, message string }{
		"a codec the browser lacks": {hevc, ".ts", noCodec},
		"open GOP":                  {openGOP, ".ts", noKeyframe},
		"intra refresh":             {refresh, ".flv", noKeyframe},
		"garbled sound":             {garbledSound(6, 12), ".flv", damaged},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, _ := serveAsItIs(t, footage{seconds: 12, options: c.options, suffix: c.suffix})
			p := openViewer(t)
			p.visit(server, "/watch/s?start=6.5")
			first := p.call("evaluate", "view({until: 12, speed: 4, orTold: true})")
			assert.Contains(t, first, c.message)
			p.until("message.textContent.includes(%q) && reeltree.stats().message === message.textContent", c.message)
		})
	}
}

func TestThePlayerStartsOnAPictureBetweenKeyframes(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "10m")
	file := footage{seconds: 30, options: "-g 999 -force_key_frames 0,2,11,19"}.file(t)
	publish(t, file, origin.rtmp+"s", "").succeeds()
	origin.await("/dvr/s?start=29.5", ".ts")
	p := openViewer(t)

	p.judge(viewing{span: span{from: 25, to: 28}}, show{}, func(until, speed float64) notes {
		p.visit(origin, "/watch/s")
		return p.view(until, speed, "")
	})
	p.judge(viewing{span: span{from: 8, to: 12}}, show{}, func(until, speed float64) notes {
		p.visit(origin, "/watch/s")
		p.view(25, speed, "")
		p.call("evaluate", fmt.Sprintf(moveRewindBar, 7.5))
		return p.view(until, speed, "")
	})
	p.sees(origin, viewing{query: "start=17", span: span{from: 17, to: 20}}, show{})
	p.sees(origin, viewing{query: "live", span: span{from: 25, to: 28}, stock: true}, show{})
}

const moveRewindBar = `position.value = %v;
	position.dispatchEvent(new Event("input"));
	position.dispatchEvent(new Event("change"))`
