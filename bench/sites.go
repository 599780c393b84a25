package main

import (
	"cmp"
	"os"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/testkit/wan"
)

// site is where a node of the soak runs.
type site struct {
	wrapper                   []string // the words before its command
	listen                    string   // its --http
	http, admin, gossip, rtmp string   // where those are reached
}

// soakPassword guards the operator's port, which off loopback must have one.
const soakPassword = "soak"

// loopbackSites returns a site for the origin, and then one for each edge.
func loopbackSites() (sites []site) {
	for range 1 + soakEdges {
		http := freeAddress()
		sites = append(sites, site{
			listen: http,
			http:   http,
			admin:  freeAddress(),
			gossip: freeAddress(),
			rtmp:   freeAddress(),
		})
	}
	return sites
}

// soakLink is what SOAK_DELAY and SOAK_LOSS put between the soak's nodes.
func soakLink() wan.Link {
	return wan.Link{
		RoundTrip: must(time.ParseDuration(cmp.Or(os.Getenv("SOAK_DELAY"), "0"))),
		Loss:      must(strconv.ParseFloat(cmp.Or(strings.TrimSuffix(os.Getenv("SOAK_LOSS"), "%"), "0"), 64)) / 100,
	}
}

func soakOnLoopback() bool { return soakLink() == wan.Link{} }

// linkedSites is loopbackSites with a host for each node, and soakLink between each two.
func linkedSites(h *hosts) (sites []site) {
	for host := 1; host <= 1+soakEdges; host++ {
		for other := 1; other < host; other++ {
			h.wan.Connect(soakLink(), host, other)
		}
		sites = append(sites, site{
			wrapper: h.add(host),
			listen:  ":8080",
			http:    directIP(host) + ":8080",
			admin:   directIP(host) + ":9090",
			gossip:  wan.IP(host) + ":7946",
			rtmp:    directIP(host) + ":1935",
		})
	}
	return sites
}
