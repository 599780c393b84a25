package gossip

import (
	"fmt"
	"log/slog"
	"math"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/memberlist"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// lone returns the delegate of a node called self that is never run, and a count of the changes that it has announced.
// The test plays memberlist's part, so the members that it makes up are never sent anything.
func lone(t *testing.T, seeds ...string) (d delegate, changes *int) {
	changes = new(0)
	o := options("self", seeds...)
	o.Log = slog.New(slog.DiscardHandler)
	o.Changed = func() { *changes++ }
	group, err := Start(o)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, group.Close()) })
	*changes = 0 // its own joining
	return delegate{group}, changes
}

// peer is a member that gossips at 192.0.2.1:PORT.
func peer(name string, port uint16) *memberlist.Node {
	return &memberlist.Node{Name: name, Addr: net.IPv4(192, 0, 2, 1), Port: port, Meta: []byte("http://" + name)}
}

func TestOnlyANewerPlanIsAdopted(t *testing.T) {
	for why, c := range map[string]struct {
		message string
		adopted bool
	}{
		"newer":      {`{"version":6,"neighbours":{"a":["new"]}}`, true},
		"as new":     {`{"version":5,"neighbours":{"a":["new"]}}`, false},
		"older":      {`{"version":4,"neighbours":{"a":["new"]}}`, false},
		"no plan":    {`{"version":0,"neighbours":null}`, false},
		"cut short":  {`{"version":6,"neighbours":{"a":["new"]`, false},
		"wrong type": {`{"version":6,"neighbours":{"a":"new"}}`, false},
		"empty":      {``, false},
	} {
		t.Run(why, func(t *testing.T) {
			const inForce = `{"version":5,"neighbours":{"a":["old"]}}`
			d, changes := lone(t)
			d.MergeRemoteState([]byte(inForce), true)
			d.NotifyMsg([]byte(c.message))
			if c.adopted {
				assert.JSONEq(t, c.message, string(d.LocalState(false)))
				assert.Equal(t, 2, *changes)
			} else {
				assert.JSONEq(t, inForce, string(d.LocalState(false)))
				assert.Equal(t, 1, *changes)
			}
		})
	}
}

func TestAPlansVersionIsTheClockSoThatItOutlastsARestart(t *testing.T) {
	d, _ := lone(t)
	before := time.Now().UnixNano()
	d.SetPlan(nil)
	assert.GreaterOrEqual(t, d.Plan().Version, before)
}

func TestANewPlanWinsOverOneFromAClockThatIsAhead(t *testing.T) {
	const future = math.MaxInt64 - 10
	d, _ := lone(t)
	d.adopt(Plan{Version: future})
	neighbours := map[string][]string{"a": {"b"}}
	d.SetPlan(neighbours)
	assert.Equal(t, Plan{Version: future + 1, Neighbours: neighbours}, d.Plan())
}

func TestEachChangeOfMembersIsAnnounced(t *testing.T) {
	d, changes := lone(t)
	assert.True(t, d.isNewcomer(), "meeting itself is not joining")

	d.NotifyJoin(peer("a", 1))
	assert.Equal(t, Member{Name: "a", IP: "192.0.2.1", URL: "http://a"}, d.Members()[0])
	assert.Equal(t, 1, *changes)

	moved := peer("a", 1)
	moved.Meta = []byte("http://moved")
	d.NotifyUpdate(moved)
	assert.Equal(t, "http://moved", d.Members()[0].URL)
	assert.Equal(t, 2, *changes)

	d.NotifyLeave(moved)
	assert.Equal(t, []string{"self"}, names(d.Group))
	assert.Equal(t, 3, *changes)
	assert.False(t, d.isNewcomer(), "a wrong key no longer stops a node that has been in a cluster")

	d.NotifyLeave(peer("self", 2))
	assert.Equal(t, []string{"self"}, names(d.Group), "a node stays in its own list")
	assert.Equal(t, 3, *changes)
}

func TestTheAddressesOfSeedsAreTriedUntilTheyAreMembers(t *testing.T) {
	d, _ := lone(t)
	a := addressOf(peer("a", 1))
	b := addressOf(peer("b", 2))
	listed := []netip.AddrPort{a, b, d.ownAddress()}
	assert.Equal(t, []netip.AddrPort{a, b}, d.strangers(listed))
	d.NotifyJoin(peer("a", 1))
	assert.Equal(t, []netip.AddrPort{b}, d.strangers(listed))
	d.NotifyJoin(peer("b", 2))
	assert.Empty(t, d.strangers(listed))
}

func TestAMemberOnAnotherMachinesLoopbackIsLeftOut(t *testing.T) {
	d, _ := lone(t)
	near := &memberlist.Node{Name: "near", Addr: net.IPv4(127, 0, 0, 1), Port: 1, Meta: []byte("http://127.0.0.1:1")}
	d.NotifyJoin(near)
	assert.Equal(t, []string{"near", "self"}, names(d.Group))
	assert.True(t, AllOnLoopback(d.Members()))

	far := peer("far", 1)
	far.Meta = []byte("localhost:8080")
	d.NotifyJoin(far)
	d.NotifyJoin(peer("sound", 2))
	assert.Equal(t, []string{"self", "sound"}, names(d.Group))
	assert.False(t, AllOnLoopback(d.Members()))
}

func TestAFormerMemberIsTriedUntilItIsBackOrForgotten(t *testing.T) {
	d, _ := lone(t)
	synctest.Test(t, func(t *testing.T) {
		d.NotifyLeave(peer("a", 1))
		d.NotifyLeave(peer("b", 2))
		assert.ElementsMatch(t, []string{"192.0.2.1:1", "192.0.2.1:2"}, d.formerMembers())
		d.NotifyJoin(peer("a", 1))
		time.Sleep(forgetAfter)
		assert.Equal(t, []string{"192.0.2.1:2"}, d.formerMembers())
		time.Sleep(time.Second)
		assert.Empty(t, d.formerMembers())
	})
}

func TestFormerMembersAreBounded(t *testing.T) {
	d, _ := lone(t)
	for port := range uint16(maxAbsent + 10) {
		d.NotifyLeave(peer(fmt.Sprint("edge-", port), port))
	}
	assert.Len(t, d.formerMembers(), maxAbsent)
}
