// Package filter has the ffmpeg filters that make any picture into one that every screen shows rightly: progressive,
// and in standard dynamic range.
package filter

import (
	"context"
	"sync"
	"time"

	"reeltree/internal/base/ffmpeg"
)

// Deinterlace makes one frame of the two fields of each frame that is marked as interlaced, and leaves others alone.
// It holds back one frame.
const Deinterlace = "yadif=deint=interlaced"

const (
	// toneMap turns the picture into linear light, compresses its highlights, and encodes it as BT.709. HDR is
	// taken to have BT.2020's colours, since many sources do not say and zscale would then fail.
	toneMap = "setparams=colorspace=bt2020nc:color_primaries=bt2020," +
		"zscale=transfer=linear:npl=100,format=gbrpf32le,zscale=primaries=bt709,tonemap=hable:desat=0," +
		"zscale=transfer=bt709:matrix=bt709:range=limited,format=yuv420p"
	// convertColours needs no library. It gets the colours right, and leaves the contrast flat.
	convertColours = "colorspace=all=bt709:iall=bt2020:range=tv:format=yuv420p"

	trialTimeout = time.Minute
)

var hasZimg = sync.OnceValue(func() bool {
	ctx, cancel := context.WithTimeout(context.Background(), trialTimeout)
	defer cancel()
	return ffmpeg.Command(ctx, "-f", "lavfi", "-i", "color=s=16x16:d=0.04,zscale", "-f", "null", "-").Run() == nil
})

// ToneMap returns the filters that turn PQ or HLG into BT.709, and mark it so. An ffmpeg built without zimg gets a
// poorer result. The picture's sides must be even.
func ToneMap() string {
	if hasZimg() {
		return toneMap
	}
	return convertColours
}
