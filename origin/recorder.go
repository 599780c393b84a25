package origin

import (
	"cmp"
	"context"
	"log/slog"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/origin/internal/ingest"
	"reeltree/origin/internal/ladder"
	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/session"
)

// recorders makes the recorder of each session.
type recorders struct {
	store   *recording.Store
	standby standby
	writer  recording.WriterOptions // what all sources have in common
	ingest  ingest.Options          // likewise
}

func newRecorders(c Config, store *recording.Store, standby standby, spare func()) recorders {
	r := recorders{
		store:   store,
		standby: standby,
		writer:  c.writerOptions(spare),
		ingest:  ingest.Options{Segment: c.Segment, Encoder: ladder.Software},
	}
	r.ingest.Ladder, _ = ladder.Parse(c.Ladder) // Validate has checked it
	if len(r.ingest.Ladder) > 0 {
		if !c.NoHardware {
			r.ingest.Encoder = ladder.Choose(context.Background())
		}
		c.Log.Info("transcoding", "encoder", r.ingest.Encoder.Name)
	}
	return r
}

// writerOptions returns what all that write the origin's recordings have in common.
func (c Config) writerOptions(spare func()) recording.WriterOptions {
	options := recording.WriterOptions{Spare: spare}
	if c.Encrypt {
		options.KeyRotation = int64(c.EncryptRotate)
	}
	return options
}

func (r recorders) open(stream, variant string) (session.Recorder, error) {
	r.ingest.Understudy = r.standby.understudy(stream)
	r.ingest.Rendition = cmp.Or(variant, recording.MainRendition)
	if variant != "" {
		r.writer.Shared = true
		r.ingest.Ladder = nil // the encoder has made its own
	}
	writer, err := r.store.Writer(stream, r.writer)
	if err != nil {
		return nil, err
	}
	return recorder{writer: writer, options: r.ingest}, nil
}

// recorder has ffmpeg cut one source, and appends the segments to its recording.
type recorder struct {
	writer  *recording.Writer
	options ingest.Options
}

func (r recorder) Record(source media.Source, log *slog.Logger, notices *notice.Board) error {
	r.options.Notices = notices
	r.options.Log = log
	return ingest.Record(source, r.writer, r.options)
}

func (r recorder) Transcodes() bool { return len(r.options.Ladder) > 0 }
func (r recorder) Close()           { r.writer.Close() }
