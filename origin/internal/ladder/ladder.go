// Package ladder decides which renditions to transcode a stream into, and with which encoder.
package ladder

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxRungs is more than any player's menu wants.
const maxRungs = 8

// Rung is one rendition of a ladder.
type Rung struct {
	Lines   int // the picture's shorter side
	Bitrate int // the most that its video may take, in bits a second
}

// Name returns the rendition's name.
func (r Rung) Name() string { return fmt.Sprint(r.Lines, "p") }

// bufferShare is the most that an encoder's buffer holds, as a share of one segment at the rung's bit rate. After a
// still picture the buffer is full, and the next segment may take that much more.
const bufferShare = 0.5

// Peak returns the bit rate to declare for the rung's video. Apple's authoring rules allow a live segment to pass
// what is declared by a quarter, and one that empties the encoder's buffer passes this by a fifth.
func (r Rung) Peak() int { return int(float64(r.Bitrate) * (1 + bufferShare/2)) }

var rungPattern = regexp.MustCompile(`^(\d{2,4})p?(?:@(\d{1,5}(?:\.\d+)?)([km]))?$`)

var rateUnits = map[string]float64{"k": 1e3, "m": 1e6}

// Parse reads rungs such as 720p or 720p@2500k, and returns them from the largest down.
func Parse(list []string) ([]Rung, error) {
	var rungs []Rung
	for _, text := range list {
		r, ok := parseRung(text)
		if !ok {
			return nil, fmt.Errorf(
				"a rung is an even height, with a bit rate if you like, such as 720p or 720p@2500k; got %.40q", text)
		}
		repeated := slices.ContainsFunc(rungs, func(other Rung) bool { return other.Lines == r.Lines })
		if repeated || len(rungs) == maxRungs {
			return nil, fmt.Errorf(
				"a ladder has up to %d rungs, each of another height; got %s once too often", maxRungs, r.Name())
		}
		rungs = append(rungs, r)
	}
	slices.SortFunc(rungs, func(a, b Rung) int { return cmp.Compare(b.Lines, a.Lines) })
	return rungs, nil
}

// parseRung reads one rung, and reports whether it is well formed and within bounds.
func parseRung(text string) (Rung, bool) {
	parts := rungPattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return Rung{}, false
	}
	lines, _ := strconv.Atoi(parts[1]) // the pattern has checked the digits
	r := usual(lines)
	if rate, err := strconv.ParseFloat(parts[2], 64); err == nil {
		r.Bitrate = int(rate * rateUnits[parts[3]])
	}
	goodHeight := lines >= 16 && lines <= 4320 && lines%2 == 0
	goodRate := r.Bitrate >= 10e3 && r.Bitrate <= 500e6
	return r, goodHeight && goodRate
}

// usual gives a height the customary bit rate: 5.6 Mbit/s at 1080p, 2.8 at 720p, 1.4 at 480p and 0.86 at 360p.
func usual(lines int) Rung {
	bitrate := int(2.8e6 * math.Pow(float64(lines)/720, 1.7))
	return Rung{Lines: lines, Bitrate: max(100e3, bitrate)}
}

// Fit returns the rungs that do not enlarge a picture, and those that are named as live: a rung that ended would end
// the stream for its viewers. If that leaves none, it returns one of the picture's own size.
func Fit(rungs []Rung, width, height int, live ...string) []Rung {
	lines := min(width, height)
	fitting := slices.DeleteFunc(slices.Clone(rungs), func(r Rung) bool {
		return r.Lines > lines && !slices.Contains(live, r.Name())
	})
	if len(fitting) == 0 {
		return []Rung{usual(lines &^ 1)} // rounded down to an even height
	}
	return fitting
}
