package gossip

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// freePort has memberlist choose a port on loopback.
const freePort = "127.0.0.1:0"

// node is a group that is running.
type node struct {
	*Group
	log   *testkit.Log
	ended chan error // gets what Run returned
	leave func()
	kill  func() // ends it without a word to the others
}

// options are those of a node that serves at http://NAME, and joins the seeds.
func options(name string, seeds ...string) Options {
	return Options{
		Name:    name,
		Key:     "secret",
		Bind:    freePort,
		Join:    seeds,
		URL:     func(string) string { return "http://" + name },
		Changed: func() {},
	}
}

// run runs a node until it is told to leave, or the test ends.
func run(t *testing.T, o Options) *node {
	t.Helper()
	log := testkit.NewLog(t, o.Name)
	o.Log = log.Logger()
	group, err := Start(o)
	require.NoError(t, err)
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error, 1)
	go func() { ended <- group.Run(ctx) }()
	var once sync.Once
	endBy := func(end func() error) func() {
		return func() {
			stop()
			once.Do(func() { assert.NoError(t, end()) })
		}
	}
	n := &node{Group: group, log: log, ended: ended, leave: endBy(group.Close), kill: endBy(group.list.Shutdown)}
	t.Cleanup(n.leave)
	return n
}

func names(g *Group) (list []string) {
	for _, m := range g.Members() {
		list = append(list, m.Name)
	}
	return list
}

func (n *node) awaitMembers(t *testing.T, want ...string) {
	t.Helper()
	testkit.Eventually(t, fmt.Sprint(n.Name, " has the members ", want), func() bool {
		return slices.Equal(names(n.Group), want)
	})
}

func (n *node) awaitPlan(t *testing.T, want Plan) {
	t.Helper()
	testkit.Eventually(t, n.Name+" has the plan", func() bool { return n.Plan().Version == want.Version })
	assert.Equal(t, want, n.Plan())
}

func (n *node) awaitUnready(t *testing.T, want error) {
	t.Helper()
	testkit.Eventually(t, fmt.Sprint(n.Name, " says ", want), func() bool { return errors.Is(n.Unready(), want) })
}

func (n *node) awaitEnd(t *testing.T) error {
	t.Helper()
	testkit.Eventually(t, n.Name+" has stopped", func() bool { return len(n.ended) > 0 })
	return <-n.ended
}

func TestMembersLearnOfEachOtherThroughAnyOne(t *testing.T) {
	t.Parallel()
	c := run(t, options("c"))
	b := run(t, options("b", c.Address()))
	b.awaitMembers(t, "b", "c")
	o := options("a", b.Address())
	o.URL = func(ip string) string { return "http://" + ip + ":8080" }
	a := run(t, o)

	assert.Equal(t, "http://127.0.0.1:8080", a.URL())
	for _, n := range []*node{a, b, c} {
		n.awaitMembers(t, "a", "b", "c")
		assert.Equal(t, []Member{
			{Name: "a", IP: "127.0.0.1", URL: "http://127.0.0.1:8080"},
			{Name: "b", IP: "127.0.0.1", URL: "http://b"},
			{Name: "c", IP: "127.0.0.1", URL: "http://c"},
		}, n.Members())
	}
}

func TestAnObserverSeesTheMembersAndIsNotListed(t *testing.T) {
	t.Parallel()
	a := run(t, options("a"))
	o := options("observer", a.Address())
	o.URL = func(string) string { return "" }
	run(t, o).awaitMembers(t, "a")
	a.log.Await(t, `msg="member joined" name=observer`)
	assert.Equal(t, []string{"a"}, names(a.Group))
}

func TestAPlanReachesMembersAndThoseWhoJoinLater(t *testing.T) {
	t.Parallel()
	a := run(t, options("a"))
	b := run(t, options("b", a.Address()))
	a.awaitMembers(t, "a", "b")
	b.awaitMembers(t, "a", "b")

	a.SetPlan(map[string][]string{"b": {"a"}})
	first := a.Plan()
	assert.Equal(t, map[string][]string{"b": {"a"}}, first.Neighbours)
	b.awaitPlan(t, first)

	b.SetPlan(map[string][]string{"a": {"b"}})
	second := b.Plan()
	assert.Greater(t, second.Version, first.Version)
	a.awaitPlan(t, second)

	run(t, options("late", a.Address())).awaitPlan(t, second)
}

func TestANewcomerWithAnotherKeyIsTurnedAway(t *testing.T) {
	t.Parallel()
	a := run(t, options("a"))
	o := options("stranger", a.Address())
	o.Key = "another"
	stranger := run(t, o)

	assert.EqualError(t, stranger.awaitEnd(t),
		"cannot join "+a.Address()+": its --cluster-key is not the same as ours")
	assert.Equal(t, []string{"a"}, names(a.Group))
	assert.Equal(t, []string{"stranger"}, names(stranger.Group))
}

func TestOfTwoNodesWithOneNameTheEarlierStays(t *testing.T) {
	t.Parallel()
	a := run(t, options("a"))
	earlier := run(t, options("b", a.Address()))
	a.awaitMembers(t, "a", "b")
	o := options("b", a.Address())
	o.URL = func(string) string { return "http://later" }
	later := run(t, o)

	a.log.Await(t, "two nodes have the same --name")
	assert.Contains(t, a.log.String(), "name=b earlier="+earlier.Address()+" later="+later.Address())
	later.awaitUnready(t, errNameTaken)
	assert.NotErrorIs(t, earlier.Unready(), errNameTaken)

	later.leave()
	require.NoError(t, a.join(earlier.Address()))
	assert.Equal(t, "http://b", a.Members()[1].URL)
	assert.NotContains(t, a.log.String(), "member left", "the later does not take the earlier out as it goes")
}

func TestANodeThatWasKilledTakesItsNameToAnotherAddress(t *testing.T) {
	t.Parallel()
	testkit.Slow(t, "waits for pings to go unanswered")
	a := run(t, options("a"))
	c := run(t, options("c", a.Address()))
	b := run(t, options("b", a.Address()))
	for _, url := range []string{"http://second", "http://third"} {
		a.awaitMembers(t, "a", "b", "c")
		c.awaitMembers(t, "a", "b", "c")
		o := options("b", a.Address())
		o.URL = func(string) string { return url }
		next := run(t, o)
		next.awaitUnready(t, errNameTaken)
		b.kill()
		b = next
		b.log.Await(t, "taking this node's name over")
		for _, n := range []*node{a, c} {
			n.log.Await(t, `msg="member joined" name=b url=`+url)
		}
		require.NotErrorIs(t, b.Unready(), errNameTaken)
	}
}

func TestMembersTakeAFarewellAsMemberlistsOwn(t *testing.T) {
	t.Parallel()
	a := run(t, options("a"))
	b := run(t, options("b", a.Address()))
	a.awaitMembers(t, "a", "b")
	b.awaitMembers(t, "a", "b")
	require.NoError(t, b.sayFarewell())
	a.log.Await(t, `msg="member left" name=b`)
	a.awaitMembers(t, "a", "b")
}

func TestANodeIsReadyOnceItHasMetAnOrigin(t *testing.T) {
	t.Parallel()
	testkit.Slow(t, "waits for a seed to be tried again")
	o := options("origin")
	o.Origin = true
	origin := run(t, o)
	o.Bind = origin.Address()
	origin.leave()
	_, port, _ := net.SplitHostPort(o.Bind)

	a := run(t, options("a", "localhost:"+port))
	a.log.Await(t, "cannot join the cluster yet")
	assert.ErrorIs(t, a.Unready(), errNotJoined)
	b := run(t, options("b", a.Address()))
	a.awaitUnready(t, errNoOrigin)
	b.awaitUnready(t, errNoOrigin)

	origin = run(t, o)
	a.awaitUnready(t, nil)
	b.awaitUnready(t, nil)
	origin.leave()
	b.awaitMembers(t, "a", "b")
	assert.NoError(t, b.Unready(), "it serves what it has")
}

func TestANewcomerIsNotTurnedAwayByOneSeedOfTwo(t *testing.T) {
	t.Parallel()
	o := options("stranger")
	o.Key = "another"
	b := run(t, options("b", run(t, o).Address(), run(t, options("a")).Address()))
	b.awaitMembers(t, "a", "b")
	b.log.Await(t, "its --cluster-key is not the same as ours")
	b.leave()
	assert.NoError(t, b.awaitEnd(t))
}

func TestAFounderOutlastsALaterNodeWithAnotherKey(t *testing.T) {
	d, _ := lone(t)
	assert.ErrorIs(t, d.judge([]visit{{listsSelf: true, refusal: errKey}}), errKey)
	require.NoError(t, d.judge([]visit{{listsSelf: true}}))
	assert.False(t, d.isNewcomer())
}

func TestEachStepOfAChangeOfKeyWorksWithTheNext(t *testing.T) {
	t.Parallel()
	steps := [][2]string{{"old", ""}, {"old", "new"}, {"new", "old"}, {"new", ""}}
	start := func(name string, keys [2]string, seeds ...string) *node {
		o := options(name, seeds...)
		o.Key = keys[0]
		o.SecondKey = keys[1]
		return run(t, o)
	}
	for i, next := range steps[1:] {
		a := start("a", steps[i])
		b := start("b", next, a.Address())
		for _, n := range []*node{a, b} {
			n.awaitMembers(t, "a", "b")
			testkit.Eventually(t, "pings are answered", func() bool { return n.isHeard(t.Context()) })
		}
	}
	skipped := start("b", steps[2], start("a", steps[0]).Address())
	assert.ErrorIs(t, skipped.awaitEnd(t), errKey)
}

func TestTheAdvertisedAddressIsAHostWithOrWithoutAPort(t *testing.T) {
	p := place{bind: netip.MustParseAddrPort("0.0.0.0:7000")}
	for given, want := range map[string]string{
		"192.0.2.1":        "192.0.2.1:7000",
		"192.0.2.1:1":      "192.0.2.1:1",
		"2001:db8::1":      "[2001:db8::1]:7000",
		"[2001:db8::1]":    "[2001:db8::1]:7000",
		"[2001:db8::1]:17": "[2001:db8::1]:17",
		"localhost":        "127.0.0.1:7000",
	} {
		got, err := p.given(given)
		require.NoError(t, err, given)
		assert.Equal(t, want, got.String())
	}
	for _, bad := range []string{"0.0.0.0", "192.0.2.1:99999"} {
		_, err := p.given(bad)
		assert.ErrorContains(t, err, "--gossip-advertise: ", bad)
	}
}

func TestANodeThatLeavesIsDroppedAndMayComeBackElsewhere(t *testing.T) {
	t.Parallel()
	a := run(t, options("a"))
	b := run(t, options("b", a.Address()))
	a.awaitMembers(t, "a", "b")
	b.awaitMembers(t, "a", "b")

	b.leave()
	require.NoError(t, b.awaitEnd(t))
	a.awaitMembers(t, "a")
	a.log.Await(t, `msg="member left" name=b`)

	o := options("b", a.Address())
	o.URL = func(string) string { return "http://elsewhere" }
	run(t, o)
	a.awaitMembers(t, "a", "b")
	assert.Equal(t, "http://elsewhere", a.Members()[1].URL)
}

func TestAnAddressThatCannotBeUsedNamesItsFlag(t *testing.T) {
	t.Parallel()
	o := options("b")
	o.Bind = run(t, options("a")).Address()
	_, err := Start(o)
	assert.ErrorContains(t, err, "choose another address with --gossip")

	o.Bind = "127.0.0.1:99999"
	_, err = Start(o)
	assert.ErrorContains(t, err, "--gossip: ")
}

func TestAnAddressWithoutAPortGetsTheDefault(t *testing.T) {
	for address, want := range map[string]string{
		"192.0.2.1":    "192.0.2.1:7946",
		"192.0.2.1:1":  "192.0.2.1:1",
		"2001:db8::1":  "[2001:db8::1]:7946",
		"seed.example": "seed.example:7946",
		":1":           ":1",
	} {
		assert.Equal(t, want, withPort(address))
	}
}
