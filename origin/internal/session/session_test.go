package session

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
	"reeltree/origin/internal/notice"
)

// encoder is a Publisher that a test controls.
type encoder struct {
	frames   chan media.Frame // closed when it leaves
	failure  error            // what it then gives
	hungUp   chan struct{}
	finished chan struct{}
	served   chan struct{}

	mu       sync.Mutex
	accepted bool
	refusal  error
}

func (e *encoder) Accept(*notice.Board) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.accepted = true
	return nil
}

func (e *encoder) Refuse(why error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.refusal = why
}

func (e *encoder) Finish() { close(e.finished) }

func (e *encoder) HangUp() { close(e.hungUp) }

func (e *encoder) ReadFrame() (media.Frame, error) {
	select {
	case f, open := <-e.frames:
		if !open {
			return f, e.failure
		}
		return f, nil
	case <-e.hungUp:
		return media.Frame{}, io.ErrClosedPipe
	case <-e.finished:
		select {
		case f, open := <-e.frames:
			if open {
				return f, nil
			}
		default:
		}
		return media.Frame{}, io.EOF
	}
}

// state returns where the encoder stands once all that can happen without time passing has.
func (e *encoder) state() string {
	synctest.Wait()
	e.mu.Lock()
	defer e.mu.Unlock()
	select {
	case <-e.served:
		if e.refusal != nil {
			return e.refusal.Error()
		}
		return "ended"
	default:
		if e.accepted {
			return "recording"
		}
		return "waiting"
	}
}

// sendEvery sends frames until the encoder has been served.
func (e *encoder) sendEvery(gap time.Duration) {
	go func() {
		for {
			select {
			case e.frames <- media.Frame{}:
				time.Sleep(gap)
			case <-e.served:
				return
			}
		}
	}()
}

// scene is a manager whose recorders throw the frames away.
type scene struct {
	*Manager
	ctx context.Context
	log *testkit.Log

	perFrame time.Duration // how long a recorder is busy with each
	open     sync.Map      // the renditions that have a recorder
}

type discarder struct {
	scene     *scene
	rendition string
}

func (d discarder) Record(source media.Source, _ *slog.Logger, _ *notice.Board) error {
	for {
		if _, err := source.ReadFrame(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		time.Sleep(d.scene.perFrame)
	}
}

func (discarder) Transcodes() bool { return false }
func (d discarder) Close()         { d.scene.open.Delete(d.rendition) }

func run(t *testing.T, access Access, test func(*testing.T, *scene)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		s := &scene{ctx: ctx, log: testkit.NewLog(t, "sessions")}
		open := func(stream, variant string) (Recorder, error) {
			if stream == "damaged" {
				return nil, errors.New("it is damaged")
			}
			_, taken := s.open.LoadOrStore(stream+"/"+variant, true)
			assert.False(t, taken, "two recorders for %s/%s", stream, variant)
			return discarder{scene: s, rendition: stream + "/" + variant}, nil
		}
		s.Manager = NewManager(Options{
			Access:     access,
			MaxStreams: 2,
			Segment:    2 * time.Second,
			Open:       open,
			Log:        s.log.Logger(),
		})
		test(t, s)
		stop()
		time.Sleep(time.Minute)
		assert.Empty(t, s.Describe())
	})
}

func newEncoder() *encoder {
	return &encoder{
		frames:   make(chan media.Frame),
		failure:  io.EOF,
		hungUp:   make(chan struct{}),
		finished: make(chan struct{}),
		served:   make(chan struct{}),
	}
}

func (s *scene) publish(name, key string) *encoder {
	e := newEncoder()
	go func() {
		defer close(e.served)
		s.Serve(s.ctx, Request{Name: name, Key: key, From: "192.0.2.1:5"}, e)
	}()
	synctest.Wait()
	return e
}

func TestEachWayOfEndingIsLogged(t *testing.T) {
	run(t, Access{PublishKey: "secret"}, func(t *testing.T, s *scene) {
		leaving := s.publish("s", "secret")
		assert.True(t, s.Feeds("s"))
		close(leaving.frames)
		assert.Equal(t, "ended", leaving.state())
		assert.False(t, s.Feeds("s"))
		assert.Contains(t, s.log.String(), `msg="publisher left" stream=s from=192.0.2.1:5`)

		failing := s.publish("s", "secret")
		failing.failure = errors.New("bad frame")
		close(failing.frames)
		assert.Equal(t, "bad frame", failing.state())
		assert.Contains(t, s.log.String(), `msg="publisher dropped"`)

		dropped := s.publish("s", "secret")
		require.NoError(t, s.Drop("s"))
		assert.Equal(t, "ended", dropped.state())
		assert.Contains(t, s.log.String(), `reason="the operator has dropped it"`)
		assert.Equal(t, http.StatusNotFound, fault.Status(s.Drop("s")))

		assert.Equal(t, errKey.Error(), s.publish("secret", "guess").state())
		assert.Equal(t, "cannot record this stream: it is damaged", s.publish("damaged", "secret").state())
		assert.NotContains(t, s.log.String(), "secret")
	})
}

func TestWithTheKeyANewcomerTakesOver(t *testing.T) {
	for name, c := range map[string]struct {
		gap      time.Duration // between the old encoder's frames
		perFrame time.Duration
		wait     time.Duration
	}{
		"from one that is live":            {gap: 40 * time.Millisecond},
		"from one with an endless backlog": {perFrame: time.Millisecond, wait: backlogWait},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, Access{PublishKey: "k"}, func(t *testing.T, s *scene) {
				s.perFrame = c.perFrame
				old := s.publish("s", "k")
				old.sendEvery(c.gap)
				synctest.Wait()
				newcomer := s.publish("s", "k")
				began := time.Now()
				<-old.served
				assert.InDelta(t, c.wait, time.Since(began), float64(time.Second/10))
				assert.Equal(t, "recording", newcomer.state())
				assert.Equal(t, "ended", old.state())
				assert.Contains(t, s.log.String(), errReplaced.Error())
			})
		})
	}
}

func TestWithoutKeysOnlyASilentEncoderIsReplaced(t *testing.T) {
	run(t, Access{}, func(t *testing.T, s *scene) {
		sending := s.publish("sending", "")
		sending.sendEvery(40 * time.Millisecond)
		silent := s.publish("silent", "")
		intruder := s.publish("sending", "")
		returning := s.publish("silent", "")
		time.Sleep(keylessSilence + time.Second/10)
		assert.Equal(t, "ended", silent.state())
		assert.Equal(t, "recording", returning.state())
		time.Sleep(takeoverWait)
		assert.Contains(t, intruder.state(), "is already being published")
		assert.Equal(t, "recording", sending.state())
	})
}

func TestVariantsShareAStreamAndCountAsOne(t *testing.T) {
	run(t, Access{VariantSuffixes: []string{"_hi", "_lo"}}, func(t *testing.T, s *scene) {
		hi := s.publish("s_hi", "")
		assert.Equal(t, "recording", s.publish("other", "").state())
		lo := s.publish("s_lo", "")
		assert.Equal(t, "recording", hi.state())
		assert.Equal(t, "recording", lo.state())
		assert.Contains(t, s.publish("third", "").state(), "--max-streams")

		whole := s.publish("s", "")
		time.Sleep(2 * keylessSilence)
		assert.Equal(t, []string{"ended", "ended", "recording"}, []string{hi.state(), lo.state(), whole.state()})
	})
}

func TestTheOriginsOwnSourceYieldsToNobody(t *testing.T) {
	run(t, Access{PublishKey: "k"}, func(t *testing.T, s *scene) {
		file := newEncoder()
		defer close(file.frames)
		go func() { assert.NoError(t, s.RecordOwn(s.ctx, "s", file)) }()
		synctest.Wait()
		assert.Contains(t, s.publish("s", "k").state(), "comes from a file or a pulled URL")
		assert.Equal(t, http.StatusConflict, fault.Status(s.Drop("s")))
	})
}

func TestWarnings(t *testing.T) {
	run(t, Access{}, func(t *testing.T, s *scene) {
		e := s.publish("s", "")
		keyframesAt := func(seconds ...time.Duration) {
			for _, at := range seconds {
				e.frames <- media.Frame{Codec: media.H264, Key: true, DTS: at * time.Second, Data: []byte{0}}
			}
			synctest.Wait()
		}
		keyframesAt(0, 2, 4)
		assert.Empty(t, s.Describe()[0].Warnings)
		keyframesAt(12, 14, 16)
		assert.InDelta(t, 8, s.Describe()[0].KeyframeInterval, 0)
		assert.Contains(t, s.Describe()[0].Warnings[0], "Keyframes are 8.0 s apart")
		keyframesAt(18)
		assert.Empty(t, s.Describe()[0].Warnings, "one late keyframe is forgotten")
		time.Sleep(worryingSilence)
		assert.Equal(t, []string{"Nothing is arriving."}, s.Describe()[0].Warnings)
	})
}
