package policy

import (
	"fmt"
	"hash/crc32"
	"math"
	"net/netip"
	"os"

	"github.com/oschwald/maxminddb-golang/v2"

	"reeltree/internal/base/lru"
)

const (
	maxAtlasSize = 2 << 30
	// maxPlaces is how many of the database's places have their nearest servers remembered.
	maxPlaces = 100_000
)

// Place is a point on the Earth, in degrees.
type Place struct {
	Latitude  float64 `maxminddb:"latitude"`
	Longitude float64 `maxminddb:"longitude"`
}

// haversine grows with the great-circle distance between two places.
func haversine(a, b Place) float64 {
	const radian = math.Pi / 180
	north := math.Sin((a.Latitude - b.Latitude) * radian / 2)
	east := math.Sin((a.Longitude - b.Longitude) * radian / 2)
	return north*north + math.Cos(a.Latitude*radian)*math.Cos(b.Latitude*radian)*east*east
}

// Atlas is a database of where addresses are.
type Atlas struct{ db *maxminddb.Reader }

// ReadAtlas reads a MaxMind-format file into memory. Mapping it would crash the server when an update overwrote it.
func ReadAtlas(path string) (*Atlas, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > maxAtlasSize {
		return nil, fmt.Errorf("%s: larger than the 2 GiB that a database may be", path)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	db, err := maxminddb.OpenBytes(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; --geoip takes an unpacked .mmdb file", path, err)
	}
	for network := range db.Networks() {
		if placeOf(network) != nil {
			return &Atlas{db}, nil
		}
	}
	return nil, fmt.Errorf("%s: this %.60q database has no latitudes and longitudes; use a city database",
		path, db.Metadata.DatabaseType)
}

func placeOf(found maxminddb.Result) *Place {
	var record struct {
		Location Place `maxminddb:"location"`
	}
	if found.Decode(&record) != nil || record.Location == (Place{}) {
		return nil
	}
	return &record.Location
}

// Locate returns where a server is, or nil if that is unknown.
func (a *Atlas) Locate(s Server) *Place {
	if s.Place != nil {
		return s.Place
	}
	return placeOf(a.db.Lookup(s.Addr))
}

// Geo picks the server at the least distance from the client.
func Geo(a *Atlas) Policy {
	return func(servers []Server) Picker {
		places := make([]*Place, len(servers))
		for i, s := range servers {
			places[i] = a.Locate(s)
		}
		known := lru.New[uintptr, []int](maxPlaces, nil) // the nearest servers, by the database's record
		return func(client netip.Prefix) (int, int) {
			found := a.db.Lookup(client.Addr())
			scope := min(max(0, found.Prefix().Bits()), client.Bits())
			if !found.Found() {
				return noChoice, scope
			}
			nearest, ok := known.Get(found.Offset())
			if !ok {
				nearest = closest(placeOf(found), places)
				known.Put(found.Offset(), nearest, 1)
			}
			network := crc32.ChecksumIEEE(found.Prefix().Addr().AsSlice())
			return oneOf(nearest, uint64(network)), scope
		}
	}
}

// closest returns the indices of the places that are nearest to one. A nil place is unknown, and near to nothing.
func closest(to *Place, places []*Place) (nearest []int) {
	least := math.Inf(1)
	for i, p := range places {
		if to == nil || p == nil {
			continue
		}
		d := haversine(*to, *p)
		if d < least {
			least = d
			nearest = []int{i}
		} else if d == least {
			nearest = append(nearest, i)
		}
	}
	return nearest
}
