// Package settings lets each flag also come from the environment or a file, and reads the units that flags take.
// A flag overrides the environment, which overrides the file.
package settings

import (
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"
	"github.com/dustin/go-humanize"
)

// Options returns what a parser needs for all that. Its grammar should embed File.
func Options() []kong.Option {
	return []kong.Option{
		kong.DefaultEnvars("REELTREE"),
		kong.TypeMapper(reflect.TypeFor[time.Duration](), mapper(parseDuration)),
		kong.NamedMapper("size", mapper(parseSize)),
	}
}

func mapper(parse func(string) (int64, error)) kong.MapperFunc {
	return func(ctx *kong.DecodeContext, target reflect.Value) error {
		var text string
		if err := ctx.Scan.PopValueInto("value", &text); err != nil {
			return err
		}
		n, err := parse(strings.TrimSpace(text))
		target.SetInt(n)
		return err
	}
}

// parseDuration reads what time.ParseDuration does, with days before it if any: 2s, 30d, 1d12h.
func parseDuration(text string) (int64, error) {
	const (
		day     = 24 * time.Hour
		maxDays = 36_500
	)
	daysText := "0"
	restText := text
	if before, after, ok := strings.Cut(text, "d"); ok {
		daysText = before
		restText = "0s" + after
	}
	days, daysErr := strconv.ParseFloat(daysText, 64)
	rest, restErr := time.ParseDuration(restText)
	daysValid := daysErr == nil && days >= 0 && days <= maxDays
	restValid := restErr == nil && rest >= 0 && rest <= maxDays*day
	if !daysValid || !restValid {
		return 0, fmt.Errorf("expected a length of time with its unit, such as 2s, 90m, 24h or 30d; got %.40q", text)
	}
	return int64(time.Duration(days*float64(day)) + rest), nil
}

func parseSize(text string) (int64, error) {
	n, err := humanize.ParseBytes(text)
	if err != nil || n > math.MaxInt64 || strings.Contains(text, ",") { // 1,5GB would be read as 15 GB
		return 0, fmt.Errorf("expected a size such as 500MB, 1.5GB or 2GiB; got %.40q", text)
	}
	return int64(n), nil
}

// CutPair reads NAME=VALUE, without the spaces round either. The value may hold further equals signs.
func CutPair(text string) (name, value string, ok bool) {
	name, value, ok = strings.Cut(text, "=")
	return strings.TrimSpace(name), strings.TrimSpace(value), ok
}
