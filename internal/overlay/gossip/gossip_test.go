package gossip

import (
	"context"
	"fmt"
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
	leave := sync.OnceFunc(func() {
		stop()
		assert.NoError(t, group.Close())
	})
	t.Cleanup(leave)
	return &node{Group: group, log: log, ended: ended, leave: leave}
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
	assert.Equal(t, "http://b", a.Members()[1].URL)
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
