package origin

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"reeltree/internal/base/address"
	"reeltree/internal/delivery/ports"
	"reeltree/internal/node"
	"reeltree/internal/ops/admin"
	"reeltree/internal/overlay"
	"reeltree/internal/security/certs"
	"reeltree/internal/swarm"
	"reeltree/internal/timeline"
	"reeltree/origin/internal/feed"
	"reeltree/origin/internal/ingest"
	"reeltree/origin/internal/ladder"
	"reeltree/origin/internal/session"
)

// Config is an origin's settings. The tags give the command line's defaults. In a program, a setting for which zero
// makes no sense has the same default when left zero; elsewhere zero means none.
type Config struct {
	RTMP      string        `default:"127.0.0.1:1935" placeholder:"ADDR" help:"Where encoders publish."`
	RTMPS     string        `placeholder:"ADDR" help:"Where encoders publish over TLS, such as :1936."`
	HTTP      string        `default:":8080" placeholder:"ADDR" help:"Where viewers and edges connect."`
	Data      string        `default:"data" placeholder:"DIR" help:"The folder for recordings."`
	Segment   time.Duration `default:"2s" help:"The length of a segment. Set the encoder's keyframe interval to the same."`
	Reconnect time.Duration `default:"30s" help:"How long a stream stays live after its encoder has gone."`
	Slate     string        `placeholder:"FILE" help:"A picture or a clip that viewers see meanwhile, so that no player stalls."`
	Drain     time.Duration `default:"1s" help:"How long to keep serving after SIGTERM, with /healthz answering 503."`

	MaxConnections int      `placeholder:"N" help:"Past this many HTTP connections, new viewers get a 503. The default is what the limit on open files allows."`
	TrustedProxy   []string `placeholder:"CIDR" help:"Believe X-Forwarded-For and the PROXY protocol from this network or address. Repeatable."`

	Retain      time.Duration `group:"Retention" default:"24h" help:"How long segments are kept, such as 90m or 30d. 0 keeps them while there is room."`
	RetainSize  int64         `group:"Retention" type:"size" placeholder:"SIZE" help:"The most that all recordings list together, such as 500GB."`
	RetainGrace time.Duration `group:"Retention" default:"30s" help:"How long a segment can still be fetched after it has left the playlists."`
	Keep        bool          `group:"Retention" help:"Keep every broadcast for good, as the stream NAME-DATE."`

	PublishKey  string            `group:"Who may publish" placeholder:"KEY" help:"The key that encoders must give, as ?key=KEY after the stream's name."`
	StreamKey   map[string]string `group:"Who may publish" placeholder:"NAME=KEY" mapsep:"none" help:"One stream's own key. Repeatable."`
	OpenPublish bool              `group:"Who may publish" help:"Let anyone publish, on any --rtmp address, to a stream that has no key."`
	MaxStreams  int               `group:"Who may publish" default:"256" help:"The most streams that are recorded at once."`

	Media string            `group:"Other sources" placeholder:"DIR" help:"Play each video file in this folder as a looping live channel."`
	Pull  map[string]string `group:"Other sources" placeholder:"NAME=URL" mapsep:"none" help:"Record an HLS, RTMP, RTSP or SRT source. Repeatable."`

	Ladder        []string `group:"Renditions" placeholder:"720p,360p" help:"Transcode into these heights. A rung may name its bit rate: 720p@2500k."`
	NoHardware    bool     `group:"Renditions" help:"Transcode in software even where a hardware encoder works."`
	VariantSuffix []string `group:"Renditions" placeholder:"_hi,_lo" help:"Record NAME_hi and NAME_lo as renditions of the stream NAME."`

	Encrypt       bool `group:"Encryption" help:"Encrypt segments with AES-128."`
	EncryptRotate int  `group:"Encryption" default:"30" help:"How many segments share a key."`

	SignKey []string `group:"Who may watch" placeholder:"SECRET" sep:"none" help:"Let viewers in only with a token from \"reeltree sign\". Give two during a rotation."`

	Cluster   Cluster  `embed:"" group:"Cluster"`
	Steering  Steering `embed:"" group:"Steering"`
	Sharing   Sharing  `embed:"" group:"Sharing between viewers"`
	TLS       TLS      `embed:"" group:"TLS"`
	Admin     Admin    `embed:"" group:"Operating"`
	AccessLog string   `group:"Operating" placeholder:"FILE" help:"Append a line of JSON for each request; - is standard output."`

	Log *slog.Logger `kong:"-"` // nil means slog.Default()
}

// Cluster is the settings of a node in a cluster.
type Cluster = overlay.Config

// Steering is the settings by which viewers are sent to a node.
type Steering = node.Steering

// Sharing is the settings for sharing between viewers.
type Sharing = swarm.Config

// TLS is the settings for HTTPS and its certificate.
type TLS = certs.Config

// Admin is the settings of the operator's port.
type Admin = admin.Config

func (c Config) shared() node.Settings {
	return node.Settings{
		HTTP:           c.HTTP,
		Drain:          c.Drain,
		MaxConnections: c.MaxConnections,
		TrustedProxy:   c.TrustedProxy,
		AccessLog:      c.AccessLog,
		SignKey:        c.SignKey,
		Cluster:        c.Cluster,
		Steering:       c.Steering,
		Sharing:        c.Sharing,
		TLS:            c.TLS,
		Admin:          c.Admin,
	}
}

func (c Config) withDefaults() Config {
	c.RTMP = cmp.Or(c.RTMP, "127.0.0.1:1935")
	c.HTTP = cmp.Or(c.HTTP, ports.DefaultAddress)
	c.Data = cmp.Or(c.Data, "data")
	c.Segment = cmp.Or(c.Segment, 2*time.Second)
	c.MaxStreams = cmp.Or(c.MaxStreams, 256)
	c.EncryptRotate = cmp.Or(c.EncryptRotate, 30)
	c.Log = cmp.Or(c.Log, slog.Default())
	return c
}

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	c = c.withDefaults()
	if c.Segment < ingest.MinSegmentLength || c.Segment > ingest.MaxSegmentLength {
		return fmt.Errorf("--segment must be from %s to %s; got %s",
			ingest.MinSegmentLength, ingest.MaxSegmentLength, c.Segment)
	}
	if c.MaxStreams < 0 || c.EncryptRotate < 0 {
		return errors.New("--max-streams and --encrypt-rotate must be 1 or more")
	}
	if _, err := ladder.Parse(c.Ladder); err != nil {
		return fmt.Errorf("--ladder: %w", err)
	}
	variants := map[string]bool{}
	for _, suffix := range c.VariantSuffix {
		variant := session.VariantName(suffix)
		if timeline.CheckName(variant) != nil || variants[variant] {
			return fmt.Errorf(
				"--variant-suffix takes different endings of stream names, such as _hi,_lo; got %.40q", suffix)
		}
		variants[variant] = true
	}
	for stream, url := range c.Pull {
		if timeline.CheckName(stream) != nil { // it may be half of a URL
			return fmt.Errorf("--pull takes NAME=URL, where %w", timeline.ErrName)
		}
		if _, err := feed.NewRemote(url); err != nil {
			return fmt.Errorf("--pull %s: %w", stream, err)
		}
	}
	return cmp.Or(
		address.Check("--rtmp", c.RTMP),
		address.Check("--rtmps", c.RTMPS),
		c.validateAccess(),
		c.shared().Check(c.RTMPS != ""),
	)
}
