package policy

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/pop"
)

func TestTheBalancerGivesOutTheBestTierOfEachFamily(t *testing.T) {
	for name, c := range map[string]struct {
		servers []Server
		v4, v6  string
	}{
		"ready before full":  {servers: []Server{inTier(first, pop.Full), ready(second)}, v4: second},
		"full before adrift": {servers: []Server{inTier(first, pop.Adrift), inTier(second, pop.Full)}, v4: second},
		"adrift before down": {servers: []Server{inTier(first, pop.Down), inTier(second, pop.Adrift)}, v4: second},
		"each family has its own best": {
			servers: []Server{ready(first), inTier(overIPv6, pop.Adrift)},
			v4:      first,
			v6:      overIPv6,
		},
		"a family that is down gets nothing while the other is up": {
			servers: []Server{inTier(first, pop.Down), ready(overIPv6)},
			v6:      overIPv6,
		},
		"when all are down, all are given, in order and once": {
			servers: []Server{
				inTier(second, pop.Down), inTier(overIPv6, pop.Down), inTier(first, pop.Down), inTier(second, pop.Down),
			},
			v4: first + "," + second,
			v6: overIPv6,
		},
	} {
		b := balancerOf(RoundRobin, c.servers...)
		for family, want := range map[Family]string{IPv4: c.v4, IPv6: c.v6} {
			answers, _ := ask(b, anyone, family, 2)
			assert.Equal(t, []string{want, want}, answers, name)
		}
	}
}

func TestABalancerSaysWhetherItKnowsAnyServer(t *testing.T) {
	var b Balancer
	known := func(family Family) bool {
		_, _, known := b.Choose(netip.MustParsePrefix(anyone), family)
		return known
	}
	assert.False(t, known(IPv4), "the zero value")
	b.Set(RoundRobin, []Server{ready(first)})
	assert.True(t, known(IPv4))
	assert.True(t, known(IPv6), "no address of this family is an answer, not a failure")
	b.Set(RoundRobin, nil)
	assert.False(t, known(IPv4))
}

// A resolver asks for both families, and loads are set anew several times a second. Neither may starve a server.
func TestTurnsOutlastTheOtherFamilyAndANewSetOfServers(t *testing.T) {
	for name, policy := range map[string]Policy{"round-robin": RoundRobin, "load": LeastLoaded()} {
		var b Balancer
		var got []string
		for range 3 {
			b.Set(policy, []Server{ready(first), ready(second), ready(overIPv6)})
			answers, _ := ask(&b, anyone, IPv4, 1)
			got = append(got, answers...)
			ask(&b, anyone, IPv6, 1)
		}
		assert.Equal(t, []string{first, second, first}, got, name)
	}
}
