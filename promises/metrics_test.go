package promises

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

var (
	typeLine   = regexp.MustCompile(`(?m)^# TYPE (\S+) (\S+)$`)
	labelValue = regexp.MustCompile(`(\w+)="((?:\\.|[^"\\])*)"`)

	// Go's and the process's metrics vary with the toolchain. These stand for the two families.
	standardMetrics = []string{"go_goroutines", "process_cpu_seconds_total"}
	// These labels have a fixed set of values, which queries and alerts name.
	fixedLabels = []string{"kind", "status", "rcode", "state"}
)

// metricsOf returns the type and labels of each metric that the servers give.
func metricsOf(t *testing.T, servers []server) []string {
	var facts []string
	for _, s := range servers {
		if s.role == "origin" || s.role == "edge" {
			s.awaitSegments(t) // an edge has figures only for the streams that are being watched
		}
		scrape := testkit.Get(s.admin + "/metrics")
		require.Equal(t, http.StatusOK, scrape.Status, "/metrics of %s", s.role)
		for _, match := range typeLine.FindAllStringSubmatch(scrape.Body, -1) {
			name := match[1]
			if strings.HasPrefix(name, "reeltree_") || slices.Contains(standardMetrics, name) {
				facts = append(facts, metricFacts(s.role, name, match[2], scrape.Body)...)
			}
		}
	}
	return facts
}

func metricFacts(role, name, kind, scrape string) []string {
	samples := regexp.MustCompile(`(?m)^` + name + `(_count)?[ {].*`) // a histogram has no sample under its bare name
	var facts []string
	for _, sample := range samples.FindAllString(scrape, -1) {
		var labels []string
		for _, pair := range labelValue.FindAllStringSubmatch(sample, -1) {
			labels = append(labels, pair[1])
			if slices.Contains(fixedLabels, pair[1]) {
				facts = append(facts, fmt.Sprintf("%s %s has %s", role, name, pair[0]))
			}
		}
		facts = append(facts, fmt.Sprintf("%s %s %s {%s}", role, name, kind, strings.Join(labels, ",")))
	}
	return facts
}
