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
	const day, maxDays = 24 * time.Hour, 36_500
	days, rest := "0", text
	if before, after, ok := strings.Cut(text, "d"); ok {
		days, rest = before, "0s"+after
	}
	n, err1 := strconv.ParseFloat(days, 64)
	d, err2 := time.ParseDuration(rest)
	if err1 != nil || err2 != nil || !(n >= 0 && n <= maxDays) || d < 0 || d > maxDays*day {
		return 0, fmt.Errorf("expected a length of time with its unit, such as 2s, 90m, 24h or 30d; got %.40q", text)
	}
	return int64(time.Duration(n*float64(day)) + d), nil
}

func parseSize(text string) (int64, error) {
	n, err := humanize.ParseBytes(text)
	if err != nil || n > math.MaxInt64 || strings.Contains(text, ",") { // 1,5GB would be read as 15 GB
		return 0, fmt.Errorf("expected a size such as 500MB, 1.5GB or 2GiB; got %.40q", text)
	}
	return int64(n), nil
}
