package policy

import (
	"bytes"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/maxmind/mmdbwriter"
	"github.com/maxmind/mmdbwriter/mmdbtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	paris      = Place{Latitude: 48.86, Longitude: 2.35}
	berlin     = Place{Latitude: 52.52, Longitude: 13.40}
	auckland   = Place{Latitude: -36.85, Longitude: 174.76}
	samoa      = Place{Latitude: -13.83, Longitude: -171.76}
	losAngeles = Place{Latitude: 34.05, Longitude: -118.24}
	nowhere    = Place{}
)

func placed(addr string, place Place) Server {
	return Server{Addr: netip.MustParseAddr(addr), Place: &place}
}

// writeAtlas returns the path of a database of networks. One that is nowhere has a record without a location.
func writeAtlas(t *testing.T, networks map[string]Place) string {
	tree, err := mmdbwriter.New(mmdbwriter.Options{DatabaseType: "Test", IncludeReservedNetworks: true})
	require.NoError(t, err)
	for text, place := range networks {
		record := mmdbtype.Map{"country": mmdbtype.String("XX")}
		if place != nowhere {
			record["location"] = mmdbtype.Map{
				"latitude":  mmdbtype.Float64(place.Latitude),
				"longitude": mmdbtype.Float64(place.Longitude),
			}
		}
		_, network, err := net.ParseCIDR(text)
		require.NoError(t, err)
		require.NoError(t, tree.Insert(network, record))
	}
	var db bytes.Buffer
	_, err = tree.WriteTo(&db)
	require.NoError(t, err)
	return writeFile(t, db.Bytes())
}

func writeFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "city.mmdb")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}

func atlasOf(t *testing.T, networks map[string]Place) *Atlas {
	atlas, err := ReadAtlas(writeAtlas(t, networks))
	require.NoError(t, err)
	return atlas
}

func TestGeo(t *testing.T) {
	atlas := atlasOf(t, map[string]Place{
		first + "/32":   paris,
		"10.1.0.0/16":   berlin,
		"10.2.0.0/20":   samoa,
		"10.3.0.0/16":   nowhere,
		"10.4.0.0/28":   losAngeles,
		"2001:db8::/32": losAngeles,
	})
	all := []Server{ready(first), placed(second, auckland), placed(third, losAngeles)}
	inTurn := []string{first, second, third, first}
	for name, c := range map[string]placement{
		"Berlin to Paris":          {"10.1.7.0/24", []string{first, first}, 16},
		"across the date line":     {"10.2.7.0/24", []string{second, second}, 20},
		"a client over IPv6":       {"2001:db8::/56", []string{third, third}, 32},
		"a wide subnet":            {"10.4.0.0/24", []string{third, third}, 24},
		"a record without a place": {"10.3.0.0/24", inTurn, 16},
		"not in the database":      {"64.0.0.0/24", inTurn, 2},
	} {
		t.Run(name, func(t *testing.T) { c.check(t, balancerOf(Geo(atlas), all...)) })
	}
	for name, c := range map[string]struct {
		servers []Server
		want    []string
	}{
		"the operator's place wins": {[]Server{placed(first, auckland), placed(second, losAngeles)}, []string{second}},
		"one server has no place":   {[]Server{ready(third), placed(second, auckland)}, []string{second, second}},
		"no server has a place":     {[]Server{ready(third), ready(second)}, []string{third, second}},
	} {
		answers, _ := ask(balancerOf(Geo(atlas), c.servers...), "10.1.7.0/24", IPv4, len(c.want))
		assert.Equal(t, c.want, answers, name)
	}
}

func TestGeoSharesOutATie(t *testing.T) {
	networks := map[string]Place{}
	var clients []string
	for i := range 16 {
		network := fmt.Sprintf("10.%d.0.0/16", 2*i) // apart, or the database would join them
		networks[network] = berlin
		clients = append(clients, network)
	}
	b := balancerOf(Geo(atlasOf(t, networks)), placed(first, paris), placed(second, paris), placed(third, samoa))
	checkTieIsShared(t, b, clients)
}

func TestHaversineGivesTheGreatCircleDistance(t *testing.T) {
	const earthDiameter = 12_742 // km
	for name, c := range map[string]struct {
		from, to Place
		km       float64
	}{
		"the same place":       {paris, paris, 0},
		"Paris to Berlin":      {paris, berlin, 878},
		"across the date line": {Place{Longitude: 179.5}, Place{Longitude: -179.5}, 111},
		"over the pole":        {Place{Latitude: 89, Longitude: 90}, Place{Latitude: 89, Longitude: -90}, 222},
	} {
		assert.InDelta(t, c.km, earthDiameter*math.Asin(math.Sqrt(haversine(c.from, c.to))), 1, name)
	}
}

func TestAnAtlasThatCannotBeUsedIsRefused(t *testing.T) {
	for want, path := range map[string]string{
		"no such file":                 filepath.Join(t.TempDir(), "none"),
		"takes an unpacked .mmdb file": writeFile(t, []byte("not a database")),
		"use a city database":          writeAtlas(t, map[string]Place{"10.0.0.0/8": nowhere}),
	} {
		_, err := ReadAtlas(path)
		assert.ErrorContains(t, err, want)
	}
}
