package loadtest

import (
	"cmp"
	"context"
	"crypto/tls"
	"math/rand/v2"
	"net/url"
	"sync"
	"time"

	"reeltree/internal/security/token"
	"reeltree/loadtest/internal/report"
	"reeltree/loadtest/internal/viewer"
)

// defaultRampSeconds spreads starts over a whole segment of the longest usual length.
const defaultRampSeconds = 10

// run runs one test with the given number of viewers.
func (c Config) run(ctx context.Context, count int) *report.Report {
	targets, _ := c.targets() // Validate has checked them
	r := report.New()
	r.Mode = c.Mode
	for _, u := range targets {
		r.URLs = append(r.URLs, withoutSecrets(u))
	}
	options := c.viewerOptions(targets, report.NewCollector(r))
	viewers := make([]*viewer.Viewer, count)
	for i := range viewers {
		viewers[i] = viewer.New(options)
	}
	perSecond := cmp.Or(c.Ramp, max(10, float64(count)/defaultRampSeconds))
	gap := float64(time.Second) / perSecond
	length := time.Duration(gap*float64(count)) + c.For
	m := newMonitor(options.Collector, viewers, targets, c.Progress)

	r.Began = time.Now()
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	var running sync.WaitGroup
	running.Go(func() { m.watch(ctx) })
	for i := range viewers {
		start := r.Began.Add(time.Duration(gap * (float64(i) + rand.Float64())))
		select {
		case <-time.After(time.Until(start)):
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			break
		}
		r.Viewers++
		running.Go(func() { viewers[i].Watch(ctx, targets[i%len(targets)]) })
	}
	<-ctx.Done()
	r.Seconds = time.Since(r.Began).Seconds()
	running.Wait()
	r.Bottleneck = bottleneck(r, options.Collector.Lateness())
	c.judge(r)
	return r
}

func (c Config) viewerOptions(targets []*url.URL, collector *report.Collector) *viewer.Options {
	options := &viewer.Options{
		Variant:   viewer.Choice(c.Variant),
		Collector: collector,
		TLS:       &tls.Config{InsecureSkipVerify: c.Insecure},
	}
	if c.Failover {
		options.Servers = targets
	}
	if c.Mode == "dvr" {
		options.Range = c.DVRDuration
		options.LatestStart = c.DVRStart
	}
	for _, line := range c.Header {
		options.Header = append(options.Header, line+"\r\n"...)
	}
	return options
}

// withoutSecrets returns a URL without its password, token or query, since reports get passed round.
func withoutSecrets(u *url.URL) string {
	return u.Scheme + "://" + u.Host + token.RedactRoute(u.Path)
}
