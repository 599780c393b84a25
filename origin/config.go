package origin

import (
	"cmp"
	"fmt"
	"log/slog"
	"time"

	"reeltree/internal/delivery"
	"reeltree/origin/internal/ingest"
)

// Config is an origin's settings. The tags give the command line's defaults. In a program, RTMP, HTTP, Data and
// Segment have the same defaults when left zero; elsewhere zero means none.
type Config struct {
	RTMP      string        `default:"127.0.0.1:1935" placeholder:"ADDR" help:"Where encoders publish."`
	HTTP      string        `default:":8080" placeholder:"ADDR" help:"Where viewers and edges connect."`
	Data      string        `default:"data" placeholder:"DIR" help:"The folder for recordings."`
	Segment   time.Duration `default:"2s" help:"The length of a segment. Set the encoder's keyframe interval to the same."`
	Reconnect time.Duration `default:"30s" help:"How long a stream stays live after its encoder has gone."`
	Drain     time.Duration `default:"1s" help:"How long to keep serving after SIGTERM, with /healthz answering 503."`

	Log *slog.Logger `kong:"-"` // nil means slog.Default()
}

func (c Config) withDefaults() Config {
	c.RTMP = cmp.Or(c.RTMP, "127.0.0.1:1935")
	c.HTTP = cmp.Or(c.HTTP, delivery.DefaultAddress)
	c.Data = cmp.Or(c.Data, "data")
	c.Segment = cmp.Or(c.Segment, 2*time.Second)
	c.Log = cmp.Or(c.Log, slog.Default())
	return c
}

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	c = c.withDefaults()
	if c.Segment < ingest.MinSegmentLength || c.Segment > ingest.MaxSegmentLength {
		return fmt.Errorf("--segment must be from %s to %s; got %s", ingest.MinSegmentLength, ingest.MaxSegmentLength, c.Segment)
	}
	return cmp.Or(delivery.CheckAddress("--rtmp", c.RTMP), delivery.CheckAddress("--http", c.HTTP))
}
