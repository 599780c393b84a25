// Package loadtest puts simulated players on any HLS server, and reports how they fared. See docs/load-testing.md.
package loadtest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"reeltree/internal/base/textfile"
	"reeltree/loadtest/internal/report"
)

// ErrFailed says that a test ran, and that the server did not pass it.
var ErrFailed = errors.New("the load test failed")

const maxReportSize = 256 << 20

// Run runs a test and writes its reports. If ctx ends first, they cover what had happened by then.
func Run(ctx context.Context, c Config) (err error) {
	if err := c.Validate(); err != nil {
		return err
	}
	c = c.withDefaults()
	for _, path := range []string{c.JSON, c.Report} {
		if err := checkWritable(path); err != nil {
			return err
		}
	}
	var r *report.Report
	switch {
	case c.Merge:
		if r, err = merge(c.URLs); err != nil {
			return err
		}
		c.judge(r)
	case c.FindLimit:
		r = search(c, func(viewers int) (*report.Report, bool) { return c.run(ctx, viewers), ctx.Err() == nil })
	default:
		r = c.run(ctx, c.Viewers)
	}
	if err := c.write(r); err != nil {
		return err
	}
	if len(r.Failures) == 0 {
		return nil
	}
	return fmt.Errorf("%w: %s", ErrFailed, strings.Join(r.Failures, "; "))
}

// checkWritable finds out before a long run, rather than after it.
func checkWritable(path string) error {
	if path == "" {
		return nil
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	return f.Close()
}

func (c Config) judge(r *report.Report) {
	buffering, _ := parseShare(c.MaxBuffering) // Validate has checked them
	errs, _ := parseShare(c.MaxErrors)
	r.Judge(buffering, errs)
}

func (c Config) write(r *report.Report) error {
	errs := []error{r.WriteText(c.Out)}
	if c.JSON != "" {
		text, err := json.Marshal(r)
		errs = append(errs, err, os.WriteFile(c.JSON, append(text, '\n'), 0o644))
	}
	if c.Report != "" {
		var page bytes.Buffer
		errs = append(errs, r.WriteHTML(&page))
		errs = append(errs, os.WriteFile(c.Report, page.Bytes(), 0o644))
	}
	return errors.Join(errs...)
}

func merge(paths []string) (*report.Report, error) {
	var reports []*report.Report
	for _, path := range paths {
		text, err := textfile.Read(path, maxReportSize)
		if err != nil {
			return nil, err
		}
		var r report.Report
		err = json.Unmarshal([]byte(text), &r)
		line := 1
		if e, ok := errors.AsType[*json.SyntaxError](err); ok {
			line += strings.Count(text[:min(int(e.Offset), len(text))], "\n")
		}
		if err == nil && r.Version != report.Version {
			err = fmt.Errorf("its version is %d, and this program reads %d", r.Version, report.Version)
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: this is not a report from --json: %w", path, line, err)
		}
		reports = append(reports, &r)
	}
	return report.Merge(reports), nil
}
