package loadtest

import (
	"cmp"
	"context"
	"crypto/tls"
	"math/rand/v2"
	"net/url"
	"regexp"
	"sync"
	"time"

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
		r.URLs = append(r.URLs, public(u))
	}
	options := &viewer.Options{Variant: viewer.Choice(c.Variant), Collector: report.NewCollector(r), TLS: &tls.Config{InsecureSkipVerify: c.Insecure}}
	if c.Failover {
		options.Servers = targets
	}
	if c.Mode == "dvr" {
		options.Range, options.LatestStart = c.DVRDuration, c.DVRStart
	}
	for _, line := range c.Header {
		options.Header = append(options.Header, line+"\r\n"...)
	}
	viewers := make([]viewer.Viewer, count)
	gap := float64(time.Second) / cmp.Or(c.Ramp, max(10, float64(count)/defaultRampSeconds))
	length := time.Duration(gap*float64(count)) + c.For
	m := newMonitor(options.Collector, viewers, targets, c.Progress)

	r.Began = time.Now()
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	var running sync.WaitGroup
	running.Go(func() { m.watch(ctx) })
	for i := range viewers {
		select {
		case <-time.After(time.Until(r.Began.Add(time.Duration(gap * (float64(i) + rand.Float64()))))):
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			break
		}
		r.Viewers++
		viewers[i].Options = options
		running.Go(func() { viewers[i].Watch(ctx, targets[i%len(targets)]) })
	}
	<-ctx.Done()
	r.Seconds = time.Since(r.Began).Seconds()
	running.Wait()
	r.Bottleneck = bottleneck(r, options.Collector.Lateness())
	c.judge(r)
	return r
}

var signedPath = regexp.MustCompile(`/t/[^/]+/`)

// public returns a URL without the parts that may be secret, since reports get passed round.
func public(u *url.URL) string {
	return u.Scheme + "://" + u.Host + signedPath.ReplaceAllString(u.Path, "/t/…/")
}
