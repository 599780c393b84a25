package fleet

import (
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"reeltree/dnslb/internal/policy"
	"reeltree/internal/base/textfile"
)

const (
	maxListSize = 1 << 20
	maxListed   = 4096
)

// Listed is a line of the servers file.
type Listed struct {
	Addr  netip.AddrPort // the port is for health checks; 0 if the line has none
	Place *policy.Place
}

// ReadList reads a servers file.
func ReadList(path string) ([]Listed, error) {
	text, err := textfile.Read(path, maxListSize)
	if err != nil {
		return nil, err
	}
	return parseList(path, text)
}

func parseList(name, text string) (list []Listed, err error) {
	err = textfile.Lines(name, text, func(line string) error {
		if len(list) == maxListed {
			return fmt.Errorf("more than %d servers", maxListed)
		}
		server, err := parseListed(line)
		list = append(list, server)
		return err
	})
	if err == nil && list == nil {
		err = fmt.Errorf("%s:1: no server is listed; give one address a line", name)
	}
	return list, err
}

func parseListed(line string) (s Listed, err error) {
	fields := strings.Fields(line)
	if addr, addrErr := netip.ParseAddr(fields[0]); addrErr == nil {
		s.Addr = netip.AddrPortFrom(addr, 0)
	} else if s.Addr, err = netip.ParseAddrPort(fields[0]); err != nil {
		return s, fmt.Errorf("a server is an IP address such as 192.0.2.1, "+
			"or 192.0.2.1:8081 to check that port; got %.60q", fields[0])
	}
	s.Addr = netip.AddrPortFrom(s.Addr.Addr().Unmap().WithZone(""), s.Addr.Port())
	if len(fields) == 1 {
		return s, nil
	}
	north, east, _ := strings.Cut(strings.Join(fields[1:], ""), ",")
	latitude, latitudeErr := strconv.ParseFloat(north, 64)
	longitude, longitudeErr := strconv.ParseFloat(east, 64)
	onEarth := math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180
	if latitudeErr != nil || longitudeErr != nil || !onEarth {
		return s, fmt.Errorf("give one address a line, "+
			"and after it nothing but a latitude,longitude such as 48.86,2.35; got %.80q", line)
	}
	s.Place = &policy.Place{Latitude: latitude, Longitude: longitude}
	return s, nil
}
