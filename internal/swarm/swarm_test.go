package swarm

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/stun/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/link"
	_ "reeltree/internal/testkit" // for its seed
)

func start(t *testing.T, c Config) *Service {
	c.P2P = true
	s, err := New(c, func(string) ([]*link.Parent, bool) { return nil, true })
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

func reportOf(name string) report {
	return report{
		Secret: fmt.Sprintf("%016s", name),
		State:  State{Fingerprint: strings.Repeat("0", 64), Source: "cdn", Slots: 3, Spare: 3},
	}
}

func idOf(name string) string {
	body, _ := json.Marshal(reportOf(name))
	r, _ := parseReport(body)
	return r.State.ID
}

type reply struct {
	status  int
	Signals []signal
	Roster  struct {
		Version uint32
		Count   int
		Peers   []State
	}
}

// send starts a request, whose reply comes on the channel.
func send(ctx context.Context, s *Service, from, stream string, in report) chan reply {
	body, _ := json.Marshal(in)
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/", strings.NewReader(string(body)))
	r.RemoteAddr = netip.AddrPortFrom(netip.MustParseAddr(from), 1).String()
	w := httptest.NewRecorder()
	replies := make(chan reply, 1)
	go func() {
		if err := s.ServeReport(w, r, stream, time.Time{}); err != nil {
			fault.Write(w, err)
		}
		out := reply{status: w.Code}
		_ = json.Unmarshal(w.Body.Bytes(), &out)
		replies <- out
	}()
	return replies
}

func TestSignalsAndRostersStayWithinALANAndAStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t, Config{LAN: []string{"office=192.0.2.0/24", "office=2001:db8::/48", "192.0.2.128/25"}})
		ctx := t.Context()
		a := reportOf("a")
		a.Seen = (<-send(ctx, s, "192.0.2.1", "s", a)).Roster.Version
		held := send(ctx, s, "192.0.2.1", "s", a)
		b := reportOf("b")
		b.Signals = []signal{{To: idOf("a"), Ufrag: "u", Candidates: []string{"10.0.0.1 9 host"}}}
		for _, stranger := range [][2]string{{"192.0.2.1", "other"}, {"192.0.2.200", "s"}, {"198.51.100.1", "s"}} {
			assert.Equal(t, 1, (<-send(ctx, s, stranger[0], stranger[1], b)).Roster.Count)
		}
		time.Sleep(time.Second)
		require.Empty(t, held)

		assert.Equal(t, 2, (<-send(ctx, s, "2001:db8::7", "s", b)).Roster.Count)
		got := <-held
		require.Len(t, got.Signals, 1)
		assert.Equal(t, idOf("b"), got.Signals[0].From.ID)

		// b sends nothing more, and a hangs up.
		a.Seen = got.Roster.Version
		a.Follow = true
		got = <-send(ctx, s, "192.0.2.1", "s", a)
		assert.Equal(t, 1, got.Roster.Count)
		closing, hangUp := context.WithCancel(ctx)
		a.Seen = got.Roster.Version
		held = send(closing, s, "192.0.2.1", "s", a)
		synctest.Wait()
		hangUp()
		<-held
		assert.Zero(t, s.Peers())
		for range s.rooms.all.Range {
			t.Error("an empty room is kept")
		}
	})
}

func TestReportsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t, Config{})
		status := func(change func(*report)) int {
			in := reportOf("a")
			change(&in)
			return (<-send(t.Context(), s, "192.0.2.1", "s", in)).status
		}
		assert.Equal(t, 413, status(func(r *report) { r.Address = strings.Repeat("x", maxReportSize) }))
		assert.Equal(t, 400, status(func(r *report) { r.Signals = []signal{{Ufrag: "u\r\na=other"}} }))
		named := signal{Candidates: []string{"example.com 9 host"}}
		assert.Equal(t, 400, status(func(r *report) { r.Signals = []signal{named} }))
		for range signalBurst / maxSignals {
			assert.Equal(t, 200, status(func(r *report) { r.Signals = make([]signal, maxSignals) }))
		}
		assert.Equal(t, 429, status(func(r *report) { r.Signals = make([]signal, 1) }))
	})
}

func TestALargeRosterListsTheShallowestFreeSlots(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		peers := []*State{{ID: "best", Slots: 1}}
		for i := range rapid.IntRange(40, 300).Draw(t, "count") {
			peers = append(peers, &State{
				ID:    fmt.Sprint(i),
				Depth: 1 + uint(i%7),
				Slots: rapid.UintRange(0, 3).Draw(t, "slots"),
				Spare: uint(i % 2),
			})
		}
		most := minListed + len(peers)/listedShare
		list := listed(rapid.Permutation(peers).Draw(t, "order"))
		require.Equal(t, "best", list[0].ID)
		require.LessOrEqual(t, len(list), most)
	})
}

func TestOnlyAnAddressThatSTUNHasSeenIsBelieved(t *testing.T) {
	s := start(t, Config{STUN: "127.0.0.1:0"})
	client, err := stun.Dial("udp", s.stun.conn.LocalAddr().String())
	require.NoError(t, err)
	defer client.Close()
	var mapped stun.XORMappedAddress
	request := stun.MustBuild(stun.TransactionID, stun.BindingRequest)
	require.NoError(t, client.Do(request, func(e stun.Event) { assert.NoError(t, mapped.GetFrom(e.Message)) }))
	assert.True(t, mapped.IP.Equal(net.IPv4(127, 0, 0, 1)))

	for name, address := range map[string]string{"a": mapped.String(), "b": mapped.String(), "c": "127.0.0.1:1"} {
		in := reportOf(name)
		in.Address = address
		<-send(t.Context(), s, "192.0.2.1", "s", in)
	}
	lans := s.LANs()
	require.Len(t, lans, 1)
	assert.Equal(t, "127.0.0.1", lans[0].Name)
	assert.Equal(t, 2, lans[0].Peers)
}

func FuzzParseReport(f *testing.F) {
	in := reportOf("a")
	in.Signals = []signal{{Ufrag: "u", Pwd: "p", Candidates: []string{"::1 9 srflx"}}}
	seed, _ := json.Marshal(in)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, body []byte) {
		if r, err := parseReport(body); err == nil {
			for _, s := range r.Signals {
				require.NotRegexp(t, `[\r\n=]`, fmt.Sprint(s.Ufrag, s.Pwd, s.Candidates, r.State))
			}
		}
	})
}
