// Package chunklog writes, reads and plots the proxy's log of chunks.
package chunklog

import (
	"fmt"
	"strconv"
	"strings"

	"reeltree/internal/base/textfile"
)

const (
	// maxFileSize is about two million chunks.
	maxFileSize = 256 << 20
	// maxNumber is beyond any time or rate.
	maxNumber = 1e12
)

// Chunk is one line. Times are in seconds, and rates in kbit/s.
type Chunk struct {
	End, Duration                 float64
	Throughput, Estimate, Bitrate float64
	Server, Name                  string
}

// start returns when the chunk was asked for.
func (c Chunk) start() float64 { return c.End - c.Duration }

// Line returns the chunk's line. Name must be escaped, as a URL's path is.
func (c Chunk) Line() []byte {
	return fmt.Appendf(nil, "%.3f %.6f %.2f %.2f %s %s %s\n",
		c.End, c.Duration, c.Throughput, c.Estimate, strconv.FormatFloat(c.Bitrate, 'f', -1, 64), c.Server, c.Name)
}

// Read reads a log.
func Read(path string) ([]Chunk, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

func parse(name, text string) (chunks []Chunk, err error) {
	err = textfile.Lines(name, text, func(line string) error {
		fields := strings.Fields(line)
		if len(fields) != 7 {
			return fmt.Errorf("a line is <time> <duration> <throughput> <estimate> <bitrate> <server> <chunk>; "+
				"got %.80q", line)
		}
		c := Chunk{Server: fields[5], Name: fields[6]}
		for i, into := range []*float64{&c.End, &c.Duration, &c.Throughput, &c.Estimate, &c.Bitrate} {
			number, err := strconv.ParseFloat(fields[i], 64)
			inRange := number >= 0 && number <= maxNumber // which NaN is not
			if err != nil || !inRange {
				return fmt.Errorf("field %d must be a number, 0 or more; got %.40q", i+1, fields[i])
			}
			*into = number
		}
		chunks = append(chunks, c)
		return nil
	})
	if err == nil && chunks == nil {
		err = fmt.Errorf("%s:1: there is no chunk in this log", name)
	}
	return chunks, err
}
