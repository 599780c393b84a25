package admin

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"reeltree/internal/base/version"
	"reeltree/internal/ops/traffic"
)

// Metrics takes a server's figures during a scrape. Names are given without "reeltree_", and labels as names and
// values in turn. Servers keep plain counters of their own, so a scrape is all that metrics cost.
type Metrics struct{ out chan<- prometheus.Metric }

// Gauge gives a figure that may go up and down.
func (m Metrics) Gauge(name, help string, value float64, labels ...string) {
	m.add(prometheus.GaugeValue, name, help, value, labels)
}

// Flag gives a gauge that is 1 or 0.
func (m Metrics) Flag(name, help string, set bool, labels ...string) {
	value := 0.0
	if set {
		value = 1
	}
	m.Gauge(name, help, value, labels...)
}

// Counter gives a count since the server started.
func (m Metrics) Counter(name, help string, value uint64, labels ...string) {
	m.add(prometheus.CounterValue, name, help, float64(value), labels)
}

// Traffic gives the counts of an HTTP server.
func (m Metrics) Traffic(c *traffic.Counter) {
	for _, total := range c.Totals() {
		kind := total.Kind.String()
		for class := 2; class < len(total.Answers); class++ {
			status := fmt.Sprint(class, "xx")
			m.Counter("http_requests_total", "Requests answered.", total.Answers[class], "kind", kind, "status", status)
		}
		m.Counter("http_sent_bytes_total", "Bytes of bodies sent.", total.Bytes, "kind", kind)
	}
	if dropped, logging := c.Dropped(); logging {
		m.Counter("access_log_dropped_total", "Lines that the access log was too slow for.", dropped)
	}
}

func (m Metrics) add(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	fixed := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		fixed[labels[i]] = strings.ToValidUTF8(labels[i+1], "?")
	}
	m.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("reeltree_"+name, help, nil, fixed), kind, value)
}

type collector func(Metrics)

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	Metrics{out}.Gauge("build_info", "The version that is running.", 1, "version", version.Name)
	c(Metrics{out})
}

func metricsHandler(own func(Metrics)) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector())
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(collector(own))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}
