package swarm

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"reeltree/internal/base/address"
	"reeltree/internal/timeline"
)

// Config is the settings for sharing between viewers.
type Config struct {
	P2P        bool     `name:"p2p" env:"REELTREE_P2P" help:"Let browsers on one LAN share a single download."`
	STUN       string   `placeholder:"ADDR" help:"Tell browsers their public address on this UDP port, such as :3478."`
	LAN        []string `placeholder:"[NAME=]PREFIX" help:"Take the viewers within this prefix, or within all of one name, for one LAN. Repeatable."`
	LocalCache bool     `help:"This node is on its viewers' own LAN, so they need not share."`
}

// Check reports the first setting that cannot work.
func (c Config) Check() error {
	_, err := parseSites(c.LAN)
	return errors.Join(err, address.Check("--stun", c.STUN))
}

// sites is the configured LANs, the longest prefix first.
type sites []site

type site struct {
	netip.Prefix
	name string
}

func parseSites(items []string) (list sites, err error) {
	for _, item := range items {
		name, text, named := strings.Cut(strings.TrimSpace(item), "=")
		if !named {
			text = name
		}
		prefix, err := netip.ParsePrefix(text)
		badName := named && timeline.CheckName(name) != nil
		if err != nil || badName {
			return nil, fmt.Errorf("--lan takes a prefix such as 198.51.100.0/24, or office=198.51.100.0/24; got %.80q",
				item)
		}
		if !named {
			name = prefix.Masked().String()
		}
		list = append(list, site{prefix, name})
	}
	slices.SortStableFunc(list, func(a, b site) int { return b.Bits() - a.Bits() })
	return list, nil
}

// of names the LAN of an address. The hosts behind a NAT share an IPv4 address, and those of an IPv6 link a /64.
func (list sites) of(addr netip.Addr) string {
	addr = addr.Unmap().WithZone("")
	for _, s := range list {
		if s.Contains(addr) {
			return s.name
		}
	}
	if addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
}
