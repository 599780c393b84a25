// Package chunklog writes, reads and plots the proxy's log of chunks.
package chunklog

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"reeltree/internal/base/textfile"
)

// maxFileSize is about two million chunks.
const maxFileSize = 256 << 20

// Chunk is one line. Times are in seconds, and rates in kbit/s.
type Chunk struct {
	End, Duration                 float64
	Throughput, Estimate, Bitrate float64
	Server, Name                  string
}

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
			return fmt.Errorf("a line is <time> <duration> <throughput> <estimate> <bitrate> <server> <chunk>; got %.80q", line)
		}
		c := Chunk{Server: fields[5], Name: fields[6]}
		for i, into := range []*float64{&c.End, &c.Duration, &c.Throughput, &c.Estimate, &c.Bitrate} {
			var err error
			if *into, err = strconv.ParseFloat(fields[i], 64); err != nil || math.IsNaN(*into) || *into < 0 || *into > 1e12 {
				return fmt.Errorf("field %d must be a number, 0 or more; got %.40q", i+1, fields[i])
			}
		}
		chunks = append(chunks, c)
		return nil
	})
	if err == nil && chunks == nil {
		err = fmt.Errorf("%s:1: there is no chunk in this log", name)
	}
	return chunks, err
}
