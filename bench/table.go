package main

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// table is a table in Markdown.
type table struct{ strings.Builder }

func newTable(headings ...string) *table {
	t := &table{}
	fmt.Fprintf(t, "| %s |\n%s|\n", strings.Join(headings, " | "), strings.Repeat("|---", len(headings)))
	return t
}

func (t *table) row(format string, args ...any) { fmt.Fprintf(t, "| "+format+" |\n", args...) }

// findNumber returns the number that is the one group of a pattern's first match.
func findNumber(pattern, text string) float64 {
	return must(strconv.ParseFloat(regexp.MustCompile(pattern).FindStringSubmatch(text)[1], 64))
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)))]
}

func median(values []float64) float64 { return quantile(values, 0.5) }
