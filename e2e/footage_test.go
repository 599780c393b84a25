package e2e

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"reeltree/internal/testkit"
)

// footage is a test video that tells its own time, so that viewer.js can say which moment it sees and hears. The upper
// half of each picture shows tenths of a second as ten bits, and the sound is a tone that rises steadily.
//
// Zero fields give 10 s of 160x90 H.264 at 10 frames a second, with a keyframe every 20 frames, and AAC, in FLV.
type footage struct {
	from    float64 // the second that it shows first
	seconds float64
	size    string
	rate    float64
	options string // for the output, separated by spaces; they override the defaults
	suffix  string
}

func (f footage) length() float64 { return cmp.Or(f.seconds, 10) }

func (f footage) frameRate() float64 { return cmp.Or(f.rate, 10) }

// file encodes the footage, once for all tests.
func (f footage) file(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("footage-%x%s", sha256.Sum256(fmt.Append(nil, f)), cmp.Or(f.suffix, ".flv"))
	return sharedFile(name, func(path string) {
		const codecs = "-pix_fmt yuv420p -c:v libx264 -preset ultrafast -g 20 -sc_threshold 0 -c:a aac -aac_coder fast"
		inputs := fmt.Sprintf("-f lavfi -i %s -f lavfi -i %s", f.pictureSource(), f.soundSource())
		testkit.FFmpeg(t, fmt.Sprintf("-filter_threads 1 %s -threads 1 %s %s", inputs, codecs, f.options), path)
	})
}

func (f footage) pictureSource() string {
	size := cmp.Or(f.size, "160x90")
	width, height, _ := strings.Cut(size, "x")
	timing := fmt.Sprintf("r=%v:d=%v", f.frameRate(), f.length())
	// Column X is bit X, and the second line is the inverse of the first.
	bit := fmt.Sprintf("mod(floor(((T+%v)*10+0.01)/pow(2,X))+Y,2)", f.from)
	strip := fmt.Sprintf("nullsrc=s=10x2:%s,format=gray,geq=lum='255*%s':i=n", timing, bit)
	enlarged := fmt.Sprintf("%s,scale=%s:%s/2:flags=neighbor", strip, width, height)
	return fmt.Sprintf("%s[strip];testsrc2=s=%s:%s[under];[under][strip]overlay", enlarged, size, timing)
}

// soundSource returns a tone of 400 Hz at second 0, and 80 Hz more for each second.
func (f footage) soundSource() string {
	const tone = "aevalsrc='0.3*sin(2*PI*t*(%v+40*t))':s=48000:d=%v"
	return fmt.Sprintf(tone, 400+80*f.from, f.length())
}
