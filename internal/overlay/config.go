// Package overlay is a node's part in the tree: who the others are, which of them it measures, and which it pulls
// each stream from. See docs/clustering.md.
package overlay

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"regexp"
	"strings"

	"reeltree/internal/overlay/gossip"
	"reeltree/internal/overlay/link"
	"reeltree/internal/security/certs"
)

// Config is the settings of a node in a cluster.
type Config struct {
	Name             string   `placeholder:"NAME" help:"This node's name in the cluster. The default is its host name and HTTP port."`
	Gossip           string   `placeholder:"ADDR" help:"Where this node gossips, over UDP and TCP. With --join, the default is :7946."`
	Join             []string `placeholder:"ADDR" help:"The gossip address of any member."`
	ClusterKey       string   `placeholder:"SECRET" help:"The cluster's secret. It encrypts gossip and signs requests between nodes."`
	Advertise        string   `placeholder:"URL" help:"Where other nodes reach this one's HTTP port, if not at its gossip address."`
	GossipAdvertise  string   `placeholder:"ADDR" help:"Where other nodes reach this one's gossip port, as HOST or HOST:PORT, if that is through NAT. The default is the host of --advertise, if gossip gets here that way."`
	SecondClusterKey string   `placeholder:"SECRET" help:"Another secret to accept from other nodes, while --cluster-key is being changed."`
	Neighbours       string   `placeholder:"FILE" help:"A TOML file of name = [\"a\", \"b\"] lines that restricts links. One node holds it for all."`
	Neighbour        []string `placeholder:"NAME" help:"Pull only from this member. Repeatable."`
	MaxChildren      int      `default:"8" help:"How many nodes may pull one stream from this one."`
	TLSCA            string   `name:"tls-ca" placeholder:"FILE" help:"Also trust the certificate authorities in this file, for other nodes and for ACME."`
}

const (
	defaultMaxChildren = 8
	maxURLLength       = 400 // gossip carries 512 bytes for each member
)

var namePattern = regexp.MustCompile(`^[\w.:-]{1,128}$`)

// Clustered reports whether the node gossips.
func (c Config) Clustered() bool { return c.Gossip != "" || len(c.Join) > 0 }

// Check reports the first setting that cannot work.
func (c Config) Check() error {
	switch {
	case c.Clustered() && c.ClusterKey == "":
		return errors.New("a cluster needs a secret that all its nodes share; set --cluster-key")
	case !c.Clustered() && (c.Neighbours != "" || len(c.Neighbour) > 0):
		return errors.New("neighbours are members of a cluster; give --gossip or --join as well")
	case !c.Clustered() && c.GossipAdvertise != "":
		return errors.New("--gossip-advertise is for a member of a cluster; give --gossip or --join as well")
	case c.GossipAdvertise != "" && !hasHost(c.GossipAdvertise):
		return fmt.Errorf("--gossip-advertise must be HOST or HOST:PORT, such as 192.0.2.1:7946; got %.80q",
			c.GossipAdvertise)
	case c.SecondClusterKey != "" && c.ClusterKey == "":
		return errors.New("--second-cluster-key is only accepted, never used; set --cluster-key as well")
	case c.Name != "" && !namePattern.MatchString(c.Name):
		return fmt.Errorf(`--name must be up to 128 letters, digits, "_", "-", "." and ":"; got %.40q`, c.Name)
	case c.MaxChildren < 0:
		return fmt.Errorf("--max-children must be 1 or more; got %d", c.MaxChildren)
	}
	for _, address := range append([]string{c.Gossip}, c.Join...) {
		if strings.Contains(address, "/") {
			return fmt.Errorf("--gossip and --join take a gossip address such as 192.0.2.1:7946, not a URL; got %.80q",
				address)
		}
	}
	if c.Advertise != "" {
		_, err := link.ParseURL(c.Advertise)
		if err != nil || len(c.Advertise) > maxURLLength {
			return errors.New("--advertise must be this node's HTTP address, such as http://edge-1.example:8080")
		}
	}
	return nil
}

// hasHost reports whether an address is a host, with or without a port, and not a URL or a port alone.
func hasHost(address string) bool {
	host, _, err := net.SplitHostPort(address)
	return !strings.Contains(address, "/") && (err != nil || host != "")
}

// Credentials returns how a node knows the others. Without a cluster key, the keys of its viewers' tokens guard the
// link, which would otherwise be a way round them.
func Credentials(c Config, signKeys []string) (link.Credentials, error) {
	roots, err := certs.Roots(c.TLSCA)
	keys := signKeys
	if c.ClusterKey != "" {
		keys = []string{c.ClusterKey}
	}
	if c.SecondClusterKey != "" {
		keys = []string{c.ClusterKey, c.SecondClusterKey}
	}
	return link.Credentials{Keys: keys, Roots: roots}, err
}

// Observe joins the cluster as a member that carries no streams. port sets its default name apart from others' on
// this machine.
func Observe(c Config, port string, changed func(), log *slog.Logger) (*gossip.Group, error) {
	o := c.gossipOptions(c.name(port), "")
	o.URL = func(string) string { return "" }
	o.Changed = changed
	o.Log = log
	return gossip.Start(o)
}

// gossipOptions returns the options that come from the settings, given the HTTP port. An observer has none.
func (c Config) gossipOptions(name, httpPort string) gossip.Options {
	o := gossip.Options{
		Name:      name,
		Key:       c.ClusterKey,
		SecondKey: c.SecondClusterKey,
		Bind:      cmp.Or(c.Gossip, ":"+gossip.DefaultPort),
		Advertise: c.GossipAdvertise,
		Join:      c.Join,
	}
	if u, err := link.ParseURL(c.Advertise); err == nil {
		port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
		o.Outside = gossip.Outside{
			Address:  net.JoinHostPort(u.Hostname(), port),
			SamePort: port == httpPort || httpPort == "",
		}
	}
	return o
}

// name returns the node's name, given the port that it serves on.
func (c Config) name(port string) string {
	host, _ := os.Hostname()
	return cmp.Or(c.Name, net.JoinHostPort(cmp.Or(host, "node"), port))
}

// advertised returns the URL for other members, given the local one and the IP address that they gossip with.
func (c Config) advertised(local *url.URL, ip string) string {
	listensOnAll := local.Hostname() == "localhost"
	translated := c.GossipAdvertise != "" && net.ParseIP(local.Hostname()).IsPrivate()
	if !listensOnAll && !translated {
		ip = local.Hostname()
	}
	return cmp.Or(c.Advertise, "http://"+net.JoinHostPort(ip, local.Port()))
}
