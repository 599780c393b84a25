package sound

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/media"
)

// process is an ffmpeg that turns Matroska into frames of AAC, with a goroutine at each of its pipes.
type process struct {
	input      chan<- []byte      // close it to have ffmpeg finish
	output     <-chan media.Frame // closed once ffmpeg has gone; it must be read until then
	complaints chan struct{}      // has a value if ffmpeg has printed an error
	kill       context.CancelFunc
	exit       chan error // has a value once output is closed
}

// How many packets may wait on each side of ffmpeg, beside those in its pipes.
const (
	inputQueue  = 16
	outputQueue = 64
)

// arguments has ffmpeg begin at the first packet and keep its times. Where the sound strays over 40 ms from them, as at
// a lost packet, the resampler adds silence or cuts.
func arguments() []string {
	return strings.Fields(fmt.Sprintf(`
		-copyts -probesize 32 -analyzeduration 1 -threads 1 -f matroska -i pipe:0
		-filter_threads 1 -af aresample=%d:async=1:min_hard_comp=0.04 -ac %d
		-c:a aac -aac_coder fast -b:a %d
		-flush_packets 1 -flvflags no_duration_filesize+no_metadata -f flv pipe:1`,
		Converted.Rate, Converted.Channels, convertedBitrate))
}

func startProcess() (*process, error) {
	ctx, kill := context.WithCancel(context.Background())
	input := make(chan []byte, inputQueue)
	output := make(chan media.Frame, outputQueue)
	p := &process{
		input:      input,
		output:     output,
		complaints: make(chan struct{}, 1),
		kill:       kill,
		exit:       make(chan error, 1),
	}
	cmd := ffmpeg.Command(ctx, arguments()...)
	cmd.Stderr = io.MultiWriter(cmd.Stderr, signal(p.complaints))
	stdin, inErr := cmd.StdinPipe()
	stdout, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		kill()
		return nil, err
	}
	go func() {
		defer stdin.Close()
		for b := range input {
			_, _ = stdin.Write(b) // if ffmpeg has gone, its exit says why
		}
	}()
	go func() {
		defer close(output)
		defer kill()
		readFLV(bufio.NewReader(stdout), output)
		p.exit <- cmd.Wait()
	}()
	return p, nil
}

// signal is a writer that only tells that it has been written to.
type signal chan<- struct{}

func (s signal) Write(b []byte) (int, error) {
	select {
	case s <- struct{}{}:
	default:
	}
	return len(b), nil
}

// readFLV sends on the frames of AAC in ffmpeg's output, until that ends.
func readFLV(in io.Reader, frames chan<- media.Frame) {
	const (
		fileHeaderSize = 13
		tagHeaderSize  = 11
		tagTrailerSize = 4
		audioTag       = 8
		rawAAC         = 1
	)
	framer := NewFramer(Converted)
	_, _ = io.CopyN(io.Discard, in, fileHeaderSize) // a failure shows at the next read
	header := make([]byte, tagHeaderSize)
	for {
		if _, err := io.ReadFull(in, header); err != nil {
			return
		}
		size := binary.BigEndian.Uint32(header) & 0xffffff
		milliseconds := binary.BigEndian.Uint32(header[4:])>>8 | uint32(header[7])<<24 // the highest byte is last
		body := make([]byte, size+tagTrailerSize)
		if _, err := io.ReadFull(in, body); err != nil {
			return
		}
		fits := size > 2 && size-2 <= MaxADTSPayload
		if header[0] == audioTag && fits && body[1] == rawAAC {
			at := time.Duration(milliseconds) * time.Millisecond
			frames <- media.Frame{Codec: media.AAC, DTS: at, PTS: at, Key: true, Data: framer.Frame(body[2:size])}
		}
	}
}
