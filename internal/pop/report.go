// Package pop knows which nodes can take viewers, and how loaded they are. DNS, the player and content steering all
// go by it. See docs/steering.md.
package pop

import (
	"net/http"
	"strconv"
)

// HealthPath is where a node gives its Report.
const HealthPath = "/healthz"

// ViaProxy is the Via header of our bitrate proxy. Its viewers must not be steered round it.
const ViaProxy = "1.1 reeltree-abrproxy"

const (
	loadHeader    = "Reeltree-Load"
	viewersHeader = "Reeltree-Viewers"
	adriftHeader  = "Reeltree-Adrift"
	roleHeader    = "Reeltree-Role"
	urlHeader     = "Reeltree-Public-Url"
)

// Role is what a node is to viewers.
type Role string

// The roles. A server that does not say is taken for an Edge.
const (
	Edge    Role = "edge"
	Origin  Role = "origin"  // viewers are sent to it only for want of edges
	Private Role = "private" // viewers are never sent to it
)

// Report is what a node says of itself, in the headers of its health check.
type Report struct {
	Role    Role    `json:"role"`
	URL     string  `json:"url"`  // for viewers; in a header, only if it is not where the node was asked
	Load    float64 `json:"load"` // the share of its capacity that is in use
	Viewers int     `json:"viewers"`
	Adrift  bool    `json:"adrift,omitempty"` // it is cut off from its parents, and has only what it has kept
}

// Full reports whether newcomers should go elsewhere.
func (r Report) Full() bool { return r.Load >= 1 }

// Write sets the headers.
func (r Report) Write(h http.Header) {
	h.Set(roleHeader, string(r.Role))
	h.Set(loadHeader, strconv.FormatFloat(r.Load, 'f', 6, 64))
	h.Set(viewersHeader, strconv.Itoa(r.Viewers))
	if r.Adrift {
		h.Set(adriftHeader, "1")
	}
	if r.URL != "" {
		h.Set(urlHeader, r.URL)
	}
}

// read returns r with what the headers say. A refusal for overload says nothing, and so changes nothing.
func (r Report) read(h http.Header) Report {
	if role := h.Get(roleHeader); role != "" {
		r.Role = Role(role)
	}
	if url := h.Get(urlHeader); url != "" {
		r.URL = url
	}
	const overloaded = 1000
	if load, err := strconv.ParseFloat(h.Get(loadHeader), 64); err == nil && load >= 0 {
		r.Load = min(load, overloaded)
	}
	r.Viewers, _ = strconv.Atoi(h.Get(viewersHeader))
	r.Adrift = h.Get(adriftHeader) != ""
	return r
}
