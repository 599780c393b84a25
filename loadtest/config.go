package loadtest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"reeltree/loadtest/internal/viewer"
)

// Config is a load test's settings. The tags give the defaults, which a program also gets for what it leaves zero,
// apart from DVRStart.
type Config struct {
	URLs    []string      `arg:"" name:"url" help:"Playlists to watch; viewers are dealt out among them. With --merge, JSON reports."`
	Viewers int           `default:"100" help:"How many viewers."`
	Ramp    float64       `placeholder:"PER_SECOND" help:"How many start each second. By default all start within 10 s."`
	For     time.Duration `default:"60s" help:"How long to go on once all have started."`
	Mode    string        `default:"live" placeholder:"live|dvr" help:"Follow the live edge, or ask for random ranges."`
	Variant string        `default:"auto" help:"Which variant to play: auto (by throughput), random, highest, lowest, or its position from 1."`

	DVRDuration time.Duration `name:"dvr-duration" default:"300s" help:"The length of each range in dvr mode."`
	DVRStart    time.Duration `name:"dvr-start" default:"600s" help:"The latest start of a range in dvr mode."`

	Header   []string `placeholder:"'NAME: VALUE'" sep:"none" help:"A header for every request. Repeatable."`
	Failover bool     `help:"The URLs are one stream on several servers: a viewer whose server fails moves to the next, as the player does."`
	Insecure bool     `help:"Accept any TLS certificate."`

	MaxBuffering string `default:"1/3" placeholder:"SHARE" help:"Fail if more of the viewers than this are buffering at once: 1/3, 5% or 0."`
	MaxErrors    string `default:"1%" placeholder:"SHARE" help:"Fail if there are more errors than this share of the requests."`

	JSON   string `name:"json" placeholder:"FILE" help:"Write the report as JSON."`
	Report string `placeholder:"FILE" help:"Write the report as one HTML page with plots."`

	FindLimit  bool `help:"Search, from --viewers on, for the most viewers that are served without a stall."`
	MaxViewers int  `default:"100000" help:"Where that search stops."`
	Merge      bool `help:"Run nothing: merge the JSON reports of testers that ran side by side."`

	Out      io.Writer `kong:"-"` // gets the report as text; nil for nowhere
	Progress io.Writer `kong:"-"` // gets a line of progress; nil for nowhere
}

const mostViewers = 1_000_000

func (c Config) withDefaults() Config {
	c.Viewers = cmp.Or(c.Viewers, 100)
	c.MaxViewers = cmp.Or(c.MaxViewers, 100_000)
	c.For = cmp.Or(c.For, time.Minute)
	c.DVRDuration = cmp.Or(c.DVRDuration, 300*time.Second)
	c.Mode = cmp.Or(c.Mode, "live")
	c.Variant = cmp.Or(c.Variant, string(viewer.Auto))
	c.MaxBuffering = cmp.Or(c.MaxBuffering, "1/3")
	c.MaxErrors = cmp.Or(c.MaxErrors, "1%")
	c.Out = cmp.Or(c.Out, io.Discard)
	c.Progress = cmp.Or(c.Progress, io.Discard)
	return c
}

var headerPattern = regexp.MustCompile(`^[\w-]+:[^\r\n\x00]*$`)

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	c = c.withDefaults()
	rampWorks := c.Ramp == 0 || c.Ramp >= 0.01 // which NaN does not
	switch {
	case len(c.URLs) == 0:
		return errors.New("a load test needs a playlist's URL")
	case min(c.Viewers, c.MaxViewers) < 1 || max(c.Viewers, c.MaxViewers) > mostViewers:
		return fmt.Errorf("--viewers and --max-viewers must be from 1 to %d", mostViewers)
	case !rampWorks || min(c.For, c.DVRDuration, c.DVRStart) < 0:
		return errors.New("--ramp must be 0.01 or more, and no length of time may be negative")
	case c.Mode != "live" && c.Mode != "dvr":
		return fmt.Errorf("--mode must be live or dvr; got %.40q", c.Mode)
	}
	if err := viewer.Choice(c.Variant).Check(); err != nil {
		return fmt.Errorf("--variant: %w", err)
	}
	for _, line := range c.Header {
		if !headerPattern.MatchString(line) {
			return errors.New("--header takes one line, as 'Name: value'")
		}
	}
	for _, text := range []string{c.MaxBuffering, c.MaxErrors} {
		if _, ok := parseShare(text); !ok {
			return fmt.Errorf("a share is from 0 to 1, written as 1/3, 5%% or 0.05; got %.40q", text)
		}
	}
	if c.Merge {
		return nil
	}
	_, err := c.targets()
	return err
}

func (c Config) targets() (targets []*url.URL, err error) {
	for i, raw := range c.URLs {
		u, err := url.Parse(strings.TrimSpace(raw))
		if err != nil || !isHTTP(u) {
			return nil, fmt.Errorf("URL %d must be a playlist's, such as http://localhost:8080/hls/NAME.m3u8", i+1)
		}
		u.RawQuery = strings.ReplaceAll(u.RawQuery, " ", "%20")
		targets = append(targets, u)
	}
	return targets, nil
}

func isHTTP(u *url.URL) bool { return (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" }

// parseShare reads a share from 0 to 1, written as 1/3, 5% or 0.05.
func parseShare(text string) (float64, bool) {
	part, whole, isRatio := strings.Cut(strings.Replace(text, "%", "/100", 1), "/")
	if !isRatio {
		whole = "1"
	}
	numerator, partErr := strconv.ParseFloat(strings.TrimSpace(part), 64)
	denominator, wholeErr := strconv.ParseFloat(strings.TrimSpace(whole), 64)
	if partErr != nil || wholeErr != nil {
		return 0, false
	}
	share := numerator / denominator
	return share, share >= 0 && share <= 1
}
