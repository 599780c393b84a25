package gossip

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/go-msgpack/v2/codec"
)

// Members keep a name at its address until they have given that address up, which takes them most of a minute. A node
// that finds its name at another address asks there itself. If nobody answers, it says farewell for its former self.

const (
	sameName = "two nodes have the same --name; the later is left out unless the earlier has gone"

	// An address is silent if it answers none of so many pings, sent pingGap apart, within a second of each.
	pings   = 6
	pingGap = 200 * time.Millisecond
	// witnesses is how many members are pinged to learn whether answers reach this node at all.
	witnesses = 3
	// farewellTime is how long a farewell is given to reach the members, before the name is announced again.
	farewellTime = 300 * time.Millisecond
)

// noteRival has keepName look at another address that this node's name is known at. It does not block.
func (g *Group) noteRival(rival netip.AddrPort) {
	select {
	case g.rivals <- rival:
	default:
	}
}

// keepName settles who has this node's name, each time that is in doubt, until ctx ends.
func (g *Group) keepName(ctx context.Context) {
	for {
		select {
		case rival := <-g.rivals:
			for !g.contest(ctx, rival) {
				if !pause(ctx, rejoinInterval) {
					return
				}
			}
		case <-ctx.Done():
			return
		}
	}
}

// contest takes the node's name over from a rival that has gone. It reports false while the node is left out.
func (g *Group) contest(ctx context.Context, rival netip.AddrPort) (settled bool) {
	holder := member{Member: Member{Name: g.Name}, address: rival.String()}
	alive := !g.isSelf(rival) && g.anyAnswers(ctx, holder)
	if alive {
		g.complain("own name", sameName, "name", g.Name, "this", g.ownAddress(), "other", rival)
		if !g.isAccepted() && g.nameRefusal() == nil {
			g.askMembers()
		}
		return !g.refuseName()
	}
	if g.isAccepted() && !g.askMembers() {
		return true // it was the later of the two, and nobody took it in
	}
	if !g.isHeard(ctx) {
		return len(g.others()) == 0 // the rival's answers may be lost as well
	}
	g.Log.Info("taking this node's name over from its former address", "name", g.Name, "former", rival)
	if err := g.sayFarewell(); err != nil {
		g.Log.Error("cannot take the name over", "err", err)
	}
	g.mu.Lock()
	g.nameErr = nil
	g.mu.Unlock()
	if !pause(ctx, farewellTime) {
		return true
	}
	_ = g.list.UpdateNode(leaveTimeout) // the announcement goes on after the wait for it
	g.askMembers()
	return true
}

// askMembers learns where a few members have this node's name, and reports whether any has it at another address.
// That is then noted as a rival.
func (g *Group) askMembers() (disputed bool) {
	select {
	case <-g.rivals: // older news
	default:
	}
	var work sync.WaitGroup
	for _, m := range g.someOthers() {
		work.Go(func() { _ = g.join(m.address) }) // one that does not answer has no say
	}
	work.Wait()
	return len(g.rivals) > 0
}

func (g *Group) isAccepted() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.accepted
}

// refuseName reports whether the node must wait for its name, as no member has ever had it under that name. One that is
// alone may be the earlier of the two, and so stays ready.
func (g *Group) refuseName() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.joined && !g.accepted {
		g.nameErr = errNameTaken
	}
	return !g.accepted
}

func (g *Group) nameRefusal() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.nameErr
}

// someOthers returns a few members, picked by chance.
func (g *Group) someOthers() []member {
	others := g.others()
	rand.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	return others[:min(len(others), witnesses)]
}

// isHeard reports whether members' answers reach this node at the address that it gives them.
func (g *Group) isHeard(ctx context.Context) bool { return g.anyAnswers(ctx, g.someOthers()...) }

// anyAnswers reports whether any of the members answers a ping, at its address and to its name.
func (g *Group) anyAnswers(ctx context.Context, members ...member) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers := make(chan bool, pings*len(members))
	for _, m := range members {
		to, _ := netip.ParseAddrPort(m.address) // memberlist wrote it
		for i := range pings {
			go func() { answers <- pause(ctx, time.Duration(i)*pingGap) && g.ping(m.Name, to) }()
		}
	}
	for range cap(answers) {
		if <-answers {
			return true
		}
	}
	return false
}

func (g *Group) ping(name string, to netip.AddrPort) bool {
	_, err := g.list.Ping(name, net.UDPAddrFromAddrPort(to))
	return err == nil
}

// sayFarewell tells the members that the holder of this node's name has left, which frees the name. It tells
// this node last, whose memberlist then denies it from the new address.
func (g *Group) sayFarewell() error {
	packet, err := farewell(g.Name, cipherKey(g.Key), time.Now())
	if err != nil {
		return err
	}
	socket, err := net.ListenUDP("udp", nil)
	if err != nil {
		return err
	}
	defer socket.Close()
	for _, m := range g.others() {
		to, _ := netip.ParseAddrPort(m.address)      // memberlist wrote it
		_, _ = socket.WriteToUDPAddrPort(packet, to) // those who miss it hear from the rest
	}
	self := g.listening()
	if self.Addr().IsUnspecified() {
		self = netip.AddrPortFrom(loopback, self.Port())
	}
	_, err = socket.WriteToUDPAddrPort(packet, self)
	return err
}

// farewell returns the packet with which a member leaves. memberlist has no call that sends one for another address.
// The incarnation must be no lower than the holder's, which is not known, so it is the time: others count from 1.
func farewell(name string, key []byte, now time.Time) ([]byte, error) {
	const (
		deadMessage       = 5
		encryptionVersion = 1 // AES-GCM with no padding, after the nonce
	)
	message := bytes.NewBuffer([]byte{deadMessage})
	fields := map[string]any{"Incarnation": uint32(now.Unix()), "Node": name, "From": name}
	if err := codec.NewEncoder(message, &codec.MsgpackHandle{}).Encode(fields); err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	gcm, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return nil, err
	}
	return gcm.Seal([]byte{encryptionVersion}, nil, message.Bytes(), nil), nil
}
