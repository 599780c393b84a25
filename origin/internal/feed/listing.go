package feed

import (
	"bytes"
	"io"
	"regexp"

	"reeltree/origin/internal/notice"
)

// maxLogLine is far longer than any line that is looked for. The rest of a longer one is dropped.
const maxLogLine = 4096

// verbose has ffmpeg list its input's tracks, and mark each line with its level.
var verbose = []string{"-v", "level+info", "-nostats"}

var (
	errorLevel  = regexp.MustCompile(`\[(error|fatal|panic)\] `)
	listedTrack = regexp.MustCompile(`Stream #0:\d+\S*: (Video|Audio|Subtitle): `)
	lateTrack   = regexp.MustCompile(`\[warning\] New (video|audio) stream `)
	emptySound  = regexp.MustCompile(`Could not find codec parameters .*Audio: .* 0 channels`)
	outputBegin = regexp.MustCompile(`\[info\] (Stream mapping:|Output #0)`)
)

// listing reads the log of an ffmpeg whose input was not probed, which is the only place that names the tracks that
// it leaves out. If another version words them differently, they just go unmentioned.
type listing struct {
	errors  io.Writer // takes the lines that an ffmpeg which is not verbose would print
	notices *notice.Board
	onLate  func() // called when the first video or sound begins after ffmpeg has chosen its tracks

	line     []byte
	tracks   map[string]int // of the input, by kind in lower case
	complete bool           // the input has been listed
}

func (l *listing) Write(text []byte) (int, error) {
	for part := range bytes.Lines(text) {
		l.line = append(l.line, part[:min(len(part), maxLogLine-len(l.line))]...)
		if bytes.HasSuffix(part, []byte("\n")) {
			l.read(l.line)
			l.line = l.line[:0]
		}
	}
	return len(text), nil
}

func (l *listing) read(line []byte) {
	listed := listedTrack.FindSubmatch(line)
	late := lateTrack.FindSubmatch(line)
	switch {
	case errorLevel.Match(line):
		_, _ = l.errors.Write(errorLevel.ReplaceAll(line, nil))
	case emptySound.Match(line):
		noteDropped(l.notices, emptyTrack)
	case outputBegin.Match(line):
		l.complete = true
	case listed != nil && !l.complete:
		l.count(string(bytes.ToLower(listed[1])))
	case late != nil:
		kind := string(late[1])
		l.count(kind)
		if l.tracks[kind] == 1 {
			l.onLate()
		}
	}
}

func (l *listing) count(kind string) {
	l.tracks[kind]++
	switch {
	case kind == "subtitle":
		noteDropped(l.notices, subtitles)
	case l.tracks[kind] == 1:
	case kind == "video":
		noteDropped(l.notices, furtherVideo)
	default:
		noteDropped(l.notices, furtherSound)
	}
}
