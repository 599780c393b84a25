package dnslb

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/dnslb/internal/fleet"
	"reeltree/dnslb/internal/policy"
	"reeltree/internal/overlay/gossip"
	"reeltree/internal/testkit"
)

func writeFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func noMembers() []gossip.Member { return nil }

// twoServers returns a chooser that has not been updated yet. It checks no server's health.
func twoServers(t *testing.T, c Config) (*chooser, *testkit.Log) {
	log := testkit.NewLog(t, "dnslb")
	c.Servers = writeFile(t, "192.0.2.1\n192.0.2.2\n")
	c.NoChecks = true
	c.Log = log.Logger()
	ch, err := newChooser(c.withDefaults(), noMembers)
	require.NoError(t, err)
	return ch, log
}

func TestTheChooserAppliesThePolicyThatIsNamed(t *testing.T) {
	lsa := writeFile(t, "r1 1 10.0.0.0/8,192.0.2.2,r2\nr2 1 r1,192.0.2.1")
	for name, want := range map[string][]string{
		"":         {"192.0.2.1", "192.0.2.2"},
		RoundRobin: {"192.0.2.1", "192.0.2.2"},
		Load:       {"192.0.2.1", "192.0.2.2"},
		Nearest:    {"192.0.2.2", "192.0.2.2"},
	} {
		ch, log := twoServers(t, Config{Policy: name, LSA: lsa})
		ch.update()
		var got []string
		for range want {
			addrs, _, _ := ch.Choose(netip.MustParsePrefix("10.0.0.1/32"), policy.IPv4)
			require.Len(t, addrs, 1, name)
			got = append(got, addrs[0].String())
		}
		assert.Equal(t, want, got, name)
		assert.Empty(t, log.String(), name)
	}
}

func TestTheChooserRefusesAFileThatItCannotRead(t *testing.T) {
	bad := writeFile(t, "nonsense")
	for want, c := range map[string]Config{
		"a server is an IP address": {Servers: bad},
		"an advertisement is":       {Policy: Nearest, LSA: bad},
		"--geoip takes":             {Policy: Geo, GeoIP: bad},
	} {
		_, err := newChooser(c.withDefaults(), noMembers)
		assert.ErrorContains(t, err, want)
	}
}

// Preparing a policy may search a graph of a million nodes, and an update comes four times a second.
func TestThePolicyIsPreparedAgainOnlyIfItsChoicesMayDiffer(t *testing.T) {
	nothing := func(*chooser) {}
	changeFile := func(ch *chooser) { ch.fileChanged.Store(true) }
	dropServer := func(ch *chooser) {
		rest := ch.fleet.Listed()[1:]
		ch.fleet.Listed = func() []fleet.Listed { return rest }
	}
	for name, c := range map[string]struct {
		policy string
		change func(*chooser)
		want   int // in two updates
	}{
		"nothing has changed":      {RoundRobin, nothing, 0},
		"a file has changed":       {RoundRobin, changeFile, 1},
		"a server has gone":        {RoundRobin, dropServer, 1},
		"the policy goes by loads": {Load, nothing, 2},
	} {
		ch, _ := twoServers(t, Config{Policy: c.policy})
		ch.update()
		prepared := 0
		ch.rules = fixedRules(func(servers []policy.Server) policy.Picker {
			prepared++
			return policy.RoundRobin(servers)
		})
		c.change(ch)
		ch.update()
		ch.update()
		assert.Equal(t, c.want, prepared, name)
	}
}

func TestAServerWithoutAPlaceIsLoggedOnceEachTimeItLosesIt(t *testing.T) {
	ch, log := twoServers(t, Config{})
	for _, step := range []struct {
		lsa      string
		warnings int // so far
	}{
		{"r1 1 192.0.2.1", 1},
		{"r1 2 192.0.2.1", 1},
		{"r1 3 192.0.2.1,192.0.2.2", 1},
		{"r1 4 192.0.2.1", 2},
	} {
		read, err := readNearest(writeFile(t, step.lsa))
		require.NoError(t, err)
		ch.rules = func() rules { return read }
		ch.fileChanged.Store(true)
		ch.update()
		assert.Equal(t, step.warnings, strings.Count(log.String(), "server=192.0.2.2"), step.lsa)
	}
	assert.NotContains(t, log.String(), "server=192.0.2.1")
}
