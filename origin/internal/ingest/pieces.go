package ingest

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/internal/recording"
)

// maxPieceSize is two minutes at 35 Mbit/s.
const maxPieceSize = 512 << 20

// listed is a line of ffmpeg's list: a file, and where ffmpeg reckons that it ends.
type listed struct {
	file string
	end  time.Duration
}

// collect reads ffmpeg's list until it ends, and delivers each piece once every output has it.
func (s *segmenter) collect(list io.Reader) error {
	queues := make([][]listed, len(s.outputs))
	var position time.Duration
	lines := bufio.NewScanner(list)
	for lines.Scan() {
		output, entry, err := parseListed(lines.Text(), len(queues))
		if err != nil {
			return err
		}
		queues[output] = append(queues[output], entry)
		if slices.ContainsFunc(queues, func(q []listed) bool { return len(q) == 0 }) {
			continue
		}
		piece := recording.Slice{Data: make([][]byte, len(queues))}
		listedEnd := queues[0][0].end
		for i, queue := range queues {
			if piece.Data[i], err = takeFile(filepath.Join(s.dir, queue[0].file)); err != nil {
				return err
			}
			queues[i] = queue[1:]
		}
		last, ok := s.lastFrame(piece.Data[0], listedEnd)
		if !ok {
			continue
		}
		for _, other := range piece.Data[1:] {
			if same, _ := s.lastFrame(other, listedEnd); same != last {
				return errors.New("the encoder put keyframes at different frames in different renditions")
			}
		}
		var end time.Duration
		piece.Arrived, end = s.ledger.settle(last)
		// Rounding the end rather than the length keeps the sum of the lengths true.
		piece.Duration = max(end.Round(time.Millisecond)-position, time.Millisecond)
		position += piece.Duration
		if err := s.deliver(piece); err != nil {
			return err
		}
	}
	return lines.Err()
}

// parseListed reads a line of the form OUTPUT-N.ts,START,END, and returns the output's index and the piece.
func parseListed(line string, outputs int) (int, listed, error) {
	fields := strings.Split(strings.TrimSpace(line), ",")
	prefix, _, _ := strings.Cut(line, "-")
	output, err := strconv.Atoi(prefix)
	knownOutput := err == nil && output >= 0 && output < outputs
	if !knownOutput || len(fields) != 3 {
		return 0, listed{}, fmt.Errorf("ffmpeg listed %.80q, which is none of its pieces", line)
	}
	end, _ := hls.ParseSeconds(fields[2])
	return output, listed{file: fields[0], end: end}, nil
}

// lastFrame returns a time at or just after which the piece's last frame plays, and false if it has no frame.
func (s *segmenter) lastFrame(piece []byte, listedEnd time.Duration) (time.Duration, bool) {
	if !s.tracks.Video.Present() {
		// Several audio frames share one timestamp in MPEG-TS, but their lengths are exact, and so is ffmpeg's sum.
		const halfFrame = 8 * time.Millisecond
		return listedEnd - halfFrame, listedEnd > 0
	}
	ticks, found := media.LastPicture(piece)
	return media.TicksBetween(media.Ticks(s.first), ticks), found
}

// takeFile reads and deletes a piece.
func takeFile(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.Size() > maxPieceSize:
		return nil, fmt.Errorf("%d MB came without a keyframe; set the encoder's keyframe interval to 2 s",
			info.Size()>>20)
	case info.Size() == 0 || info.Size()%media.PacketSize != 0:
		return nil, errors.New("ffmpeg wrote only part of a segment; is the disk full?")
	}
	data, err := os.ReadFile(path)
	return data, errors.Join(err, os.Remove(path))
}
