package dnslb

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"reeltree/dnslb/internal/policy"
	"reeltree/dnslb/internal/zone"
	"reeltree/internal/base/address"
	"reeltree/internal/ops/admin"
	"reeltree/internal/overlay"
	"reeltree/internal/pop"
)

// The policies.
const (
	RoundRobin = "round-robin"
	Nearest    = "nearest"
	Geo        = "geo"
	Load       = "load"
)

// Config is a balancer's settings. The tags give the command line's defaults. In a program, a setting for which zero
// makes no sense has the same default when left zero; elsewhere zero means none.
type Config struct {
	Listen   string        `default:":53" placeholder:"ADDR" help:"Where to answer, over UDP and TCP."`
	Domain   string        `placeholder:"NAME" help:"The name that viewers look up, such as video.example.com. It is the zone's apex."`
	Policy   string        `default:"round-robin" help:"How to choose a server: round-robin, nearest, geo or load."`
	Servers  string        `placeholder:"FILE" help:"The servers, one address a line."`
	LSA      string        `placeholder:"FILE" help:"Link-state advertisements, for the nearest policy."`
	GeoIP    string        `name:"geoip" placeholder:"FILE" help:"A MaxMind-format city database, for the geo policy."`
	TTL      time.Duration `default:"5s" help:"How long resolvers may keep an answer."`
	QueryLog string        `name:"log" placeholder:"FILE" help:"Append a line for each query that is given an address."`

	NS         []string `group:"Zone" placeholder:"NAME[=IP]" help:"One of the zone's name servers, with an address if it is within the zone. Repeatable. The default is ns.DOMAIN."`
	Hostmaster string   `group:"Zone" placeholder:"EMAIL" help:"The contact in the SOA record. The default is hostmaster@DOMAIN."`
	RateLimit  int      `group:"Zone" default:"1000" help:"The most answers a second over UDP to one /24 or /56. 0 means no limit."`

	CheckPort uint16 `group:"Health checks of listed servers" default:"8080" help:"The HTTP port of a server whose line names none."`
	CheckPath string `group:"Health checks of listed servers" default:"/healthz" help:"What to ask for. A status below 400 is healthy."`
	NoChecks  bool   `group:"Health checks of listed servers" help:"Take every listed server to be up."`

	Cluster Cluster `embed:"" group:"Cluster"`
	Admin   Admin   `embed:"" group:"Operating"`

	// Bare answers with addresses and nothing else, and says that names outside the zone do not exist. It is what
	// bin/nameserver does, and no use for a delegated zone.
	Bare bool `kong:"-"`

	Log *slog.Logger `kong:"-"` // nil means slog.Default()
}

// Cluster is the settings of a member of a cluster.
type Cluster = overlay.Config

// Admin is the settings of the operator's port.
type Admin = admin.Config

func (c Config) withDefaults() Config {
	c.Listen = cmp.Or(c.Listen, ":53")
	c.Policy = cmp.Or(c.Policy, RoundRobin)
	c.CheckPort = cmp.Or(c.CheckPort, 8080)
	c.CheckPath = cmp.Or(c.CheckPath, pop.HealthPath)
	c.Log = cmp.Or(c.Log, slog.Default())
	return c
}

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	const (
		maxTTL  = 7 * 24 * time.Hour
		maxRate = 1e9
	)
	c = c.withDefaults()
	switch {
	case !slices.Contains([]string{RoundRobin, Nearest, Geo, Load}, c.Policy):
		return fmt.Errorf("--policy must be round-robin, nearest, geo or load; got %.40q", c.Policy)
	case c.Servers == "" && !c.Cluster.Clustered():
		return errors.New("there are no servers to give out; " +
			"list them with --servers FILE, or learn them with --join")
	case c.Policy == Nearest && c.LSA == "":
		return errors.New("--policy nearest needs the network's links; give --lsa FILE")
	case c.Policy == Geo && c.GeoIP == "":
		return errors.New("--policy geo needs a database of places; give --geoip FILE")
	case c.TTL < 0 || c.TTL > maxTTL || c.TTL%time.Second != 0:
		return fmt.Errorf("--ttl must be whole seconds, from 0s to 7d; got %s", c.TTL)
	case c.RateLimit < 0 || c.RateLimit > maxRate:
		return fmt.Errorf("--rate-limit must be a number of answers a second, or 0 for no limit; got %d", c.RateLimit)
	case c.CheckPath[0] != '/':
		return fmt.Errorf("--check-path must begin with /; got %.80q", c.CheckPath)
	}
	_, err := c.zone(nil)
	return cmp.Or(err, address.Check("--listen", c.Listen), c.Cluster.Check(), c.Admin.Check())
}

var hostPattern = regexp.MustCompile(`^([\w-]{1,63}\.)+$`)

// canonical returns a host name in lower case, with its final dot.
func canonical(name string) (string, bool) {
	name = dns.CanonicalName(strings.TrimSpace(name))
	return name, hostPattern.MatchString(name) && len(name) < 255
}

// zone returns the zone without its balancer.
func (c Config) zone(balancer *policy.Balancer) (*zone.Zone, error) {
	domain, ok := canonical(c.Domain)
	_, hostmasterFits := canonical("hostmaster." + domain)
	if !ok || !hostmasterFits {
		return nil, fmt.Errorf("--domain must be a name such as video.example.com, in ASCII; got %.80q", c.Domain)
	}
	user, host, _ := strings.Cut(cmp.Or(c.Hostmaster, "hostmaster@"+domain), "@")
	if _, ok := canonical(user + "." + host); !ok || host == "" {
		return nil, fmt.Errorf("--hostmaster must be an address such as noc@example.com; got %.80q", c.Hostmaster)
	}
	z := &zone.Zone{
		Domain:     domain,
		Balancer:   balancer,
		TTL:        uint32(c.TTL / time.Second),
		Bare:       c.Bare,
		Hostmaster: strings.ReplaceAll(user, ".", `\.`) + "." + dns.CanonicalName(host),
	}
	for _, item := range c.NS {
		if err := addNameServer(z, item); err != nil {
			return nil, err
		}
	}
	if z.NameServers == nil {
		z.NameServers = []zone.NameServer{{Name: "ns." + domain}}
		if own, err := netip.ParseAddrPort(c.Listen); err == nil && !own.Addr().IsUnspecified() {
			z.NameServers[0].Addrs = []netip.Addr{own.Addr().Unmap()}
		}
	}
	return z, nil
}

func addNameServer(z *zone.Zone, item string) error {
	text, ip, hasIP := strings.Cut(item, "=")
	name, ok := canonical(text)
	addr, err := netip.ParseAddr(ip)
	inside := dns.IsSubDomain(z.Domain, name)
	badIP := hasIP && err != nil
	switch {
	case !ok || badIP || name == z.Domain:
		return fmt.Errorf("--ns takes a name other than the domain, "+
			"such as ns1.example.com or ns1.video.example.com=192.0.2.53; got %.80q", item)
	case inside && !hasIP:
		return fmt.Errorf("--ns %s is within the zone, so it needs its address: %[1]s=192.0.2.53", text)
	case hasIP && !inside:
		return fmt.Errorf("--ns %s is outside the zone, so its address belongs in its own zone; "+
			"give the name alone", text)
	}
	i := slices.IndexFunc(z.NameServers, func(ns zone.NameServer) bool { return ns.Name == name })
	if i < 0 {
		i = len(z.NameServers)
		z.NameServers = append(z.NameServers, zone.NameServer{Name: name})
	}
	if hasIP {
		z.NameServers[i].Addrs = append(z.NameServers[i].Addrs, addr.Unmap())
	}
	return nil
}
