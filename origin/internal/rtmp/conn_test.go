package rtmp

import (
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bluenviron/gortmplib/pkg/handshake"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/rtmp/chunk"
)

// peer is an encoder at the far end of a pipe.
type peer struct {
	net.Conn
	replies chan chunk.Message
	hungUp  atomic.Bool
}

func (e *peer) send(messages ...chunk.Message) bool {
	_, err := e.Write(wire(messages...))
	return err == nil
}

func (e *peer) listen() {
	defer e.hungUp.Store(true)
	r := chunk.NewReader(e)
	for {
		m, err := r.Read()
		if err != nil {
			return
		}
		m.Body = slices.Clone(m.Body)
		e.replies <- m
	}
}

// connected runs a test, on a clock of its own, with an accepted publisher that has sent its sequence headers.
func connected(t *testing.T, test func(*testing.T, *Publisher, *peer)) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		defer ours.Close()
		e := &peer{Conn: theirs, replies: make(chan chunk.Message, 100)}
		go func() {
			_, _, _ = handshake.DoClient(theirs, false, false)
			go e.listen()
			e.send(slices.Concat(plain[:2], opening)...)
		}()
		p, err := Handshake(ours)
		require.NoError(t, err)
		require.NoError(t, p.Accept(notice.NewBoard(slog.New(slog.DiscardHandler))))
		synctest.Wait()
		for len(e.replies) > 0 {
			<-e.replies
		}
		test(t, p, e)
		time.Sleep(time.Minute)
	})
}

// readAll returns how many frames a publisher gives, and why it ends.
func readAll(p *Publisher) (frames int, err error) {
	for {
		f, err := p.ReadPacket()
		if err != nil {
			return frames, err
		}
		if f.Data != nil {
			frames++
		}
	}
}

func TestRepliesWaitUntilWeHaveCaughtUp(t *testing.T) {
	connected(t, func(t *testing.T, p *Publisher, e *peer) {
		go func() { _, _ = readAll(p) }()
		e.send(message(chunk.UserControl, 0, "0006 00000009"))
		for range 10 {
			time.Sleep(caughtUp / 2)
			e.send(plain[3])
		}
		assert.Empty(t, e.replies)
		assert.Equal(t, unhex("0007 00000009"), (<-e.replies).Body)
	})
}

func TestAnAcknowledgementComesInMidMessage(t *testing.T) {
	connected(t, func(t *testing.T, p *Publisher, e *peer) {
		go func() { _, _ = readAll(p) }()
		e.send(message(chunk.WindowSize, 0, "00002000"))
		_, err := e.Write(wire(video(0, strings.Repeat("27", 20_000)))[:10_000])
		require.NoError(t, err)
		assert.Equal(t, chunk.Acknowledgement, (<-e.replies).Type)
	})
}

func TestSilenceAndIdleTalkEnd(t *testing.T) {
	for gap, want := range map[time.Duration]time.Duration{
		50 * time.Second: silenceTimeout,
		time.Second:      frameTimeout,
	} {
		connected(t, func(t *testing.T, p *Publisher, e *peer) {
			go func() {
				for e.send(audio(0, "")) {
					time.Sleep(gap)
				}
			}()
			began := time.Now()
			_, err := readAll(p)
			p.Close()
			require.ErrorContains(t, err, "the encoder sent nothing")
			assert.InDelta(t, want, time.Since(began), float64(min(gap, want/10)))
		})
	}
}

func TestAnEncoderThatSaysGoodbyeClosesFirst(t *testing.T) {
	connected(t, func(t *testing.T, p *Publisher, e *peer) {
		go e.send(call(0, "deleteStream", nil, "s"))
		_, err := readAll(p)
		require.ErrorIs(t, err, io.EOF)
		go p.Close()
		time.Sleep(goodbyeWait - time.Millisecond)
		assert.False(t, e.hungUp.Load())
		time.Sleep(time.Second)
		assert.True(t, e.hungUp.Load())
	})
}

func TestFinishingReadsABacklogButDoesNotFollowALiveEncoder(t *testing.T) {
	const frames, frameLength = 1500, 20
	for name, c := range map[string]struct {
		burst       int
		pause       time.Duration
		least, most int
	}{
		"a backlog over a long link": {burst: 100, pause: 200 * time.Millisecond, least: frames, most: frames},
		"live":                       {burst: 1, pause: frameLength * time.Millisecond, least: 1, most: 50},
		"silent":                     {burst: 1, pause: 10 * time.Second, least: 1, most: 1},
	} {
		t.Run(name, func(t *testing.T) {
			connected(t, func(t *testing.T, p *Publisher, e *peer) {
				go func() {
					for i := 1; i <= frames && e.send(audio(uint32(i*frameLength), "af 01 21")); i++ {
						if i%c.burst == 0 {
							time.Sleep(c.pause)
						}
					}
				}()
				time.AfterFunc(time.Millisecond, p.Finish)
				got, err := readAll(p)
				p.Close()
				require.ErrorIs(t, err, io.EOF)
				assert.GreaterOrEqual(t, got, c.least)
				assert.LessOrEqual(t, got, c.most)
			})
		})
	}
}

func TestRTMPE(t *testing.T) {
	ours, theirs := net.Pipe()
	defer ours.Close()
	go func() {
		_, outKey, _ := handshake.DoClient(theirs, true, false)
		go func() { _, _ = io.Copy(io.Discard, theirs) }()
		commands := wire(opening...)
		rtmpeCipher(outKey).XORKeyStream(commands, commands)
		_, _ = theirs.Write(commands)
	}()
	p, err := Handshake(ours)
	require.NoError(t, err)
	assert.Equal(t, Target{Name: "s", Key: "k"}, p.Target)
}
