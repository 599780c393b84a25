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
	Name        string   `placeholder:"NAME" help:"This node's name in the cluster. The default is its host name and HTTP port."`
	Gossip      string   `placeholder:"ADDR" help:"Where this node gossips, over UDP and TCP. With --join, the default is :7946."`
	Join        []string `placeholder:"ADDR" help:"The gossip address of any member."`
	ClusterKey  string   `placeholder:"SECRET" help:"The cluster's secret. It encrypts gossip and signs requests between nodes."`
	Advertise   string   `placeholder:"URL" help:"Where other nodes reach this one's HTTP port, if not at its gossip address."`
	Neighbours  string   `placeholder:"FILE" help:"A TOML file of name = [\"a\", \"b\"] lines that restricts links. One node holds it for all."`
	Neighbour   []string `placeholder:"NAME" help:"Pull only from this member. Repeatable."`
	MaxChildren int      `default:"8" help:"How many nodes may pull one stream from this one."`
	TLSCA       string   `name:"tls-ca" placeholder:"FILE" help:"Also trust the certificate authorities in this file, for other nodes and for ACME."`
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

// Credentials returns how a node knows the others. Without a cluster key, the keys of its viewers' tokens guard the
// link, which would otherwise be a way round them.
func Credentials(c Config, signKeys []string) (link.Credentials, error) {
	roots, err := certs.Roots(c.TLSCA)
	if c.ClusterKey != "" {
		return link.Credentials{Keys: []string{c.ClusterKey}, Roots: roots}, err
	}
	return link.Credentials{Keys: signKeys, Roots: roots}, err
}

// Observe joins the cluster as a member that carries no streams. port sets its default name apart from others' on
// this machine.
func Observe(c Config, port string, changed func(), log *slog.Logger) (*gossip.Group, error) {
	return c.gossip(c.name(port), func(string) string { return "" }, changed, log)
}

func (c Config) gossip(
	name string, url func(ip string) string, changed func(), log *slog.Logger,
) (*gossip.Group, error) {
	return gossip.Start(gossip.Options{
		Name:    name,
		Key:     c.ClusterKey,
		Bind:    cmp.Or(c.Gossip, ":"+gossip.DefaultPort),
		Join:    c.Join,
		URL:     url,
		Changed: changed,
		Log:     log,
	})
}

// name returns the node's name, given the port that it serves on.
func (c Config) name(port string) string {
	host, _ := os.Hostname()
	return cmp.Or(c.Name, net.JoinHostPort(cmp.Or(host, "node"), port))
}

// advertised returns the URL for other members, given the local one and the IP address that they gossip with.
func (c Config) advertised(local *url.URL, ip string) string {
	if local.Hostname() != "localhost" { // it listens on that address alone
		ip = local.Hostname()
	}
	return cmp.Or(c.Advertise, "http://"+net.JoinHostPort(ip, local.Port()))
}
