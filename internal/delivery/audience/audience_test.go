package audience

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/source"
	_ "reeltree/internal/testkit" // it fixes rapid's seed
)

var show = GroupOf("s", "r")

func segment(number int, length time.Duration) Piece {
	return PieceOf(source.Media{Stream: "s", Recording: "r", Number: int64(number), Length: length})
}

func named(id any) Session { return SessionOf(fmt.Sprintf(`sid="%v"`, id), "") }

// player asks for each segment when its buffer has room, or on a live stream when it is listed, and a little late.
type player struct {
	id    Session
	next  int
	due   float64 // when the next segment is wanted, in seconds
	delay float64
}

// crowd is players of one recording.
type crowd struct {
	*Audience
	length  time.Duration
	now     float64
	random  *rand.Rand
	players []*player
}

func newCrowd(length time.Duration) *crowd {
	return &crowd{Audience: New(), length: length, random: rand.New(rand.NewPCG(1, 2))}
}

// start returns a player that fetches a burst of segments at once.
func (c *crowd) start(id Session, first, burst int) *player {
	return &player{id: id, next: first, due: c.now - (float64(burst)-c.random.Float64())*c.length.Seconds()}
}

// second plays for a second, and returns the count.
func (c *crowd) second() int {
	c.now++
	for _, p := range c.players {
		for p.due+p.delay < c.now {
			c.NotePiece(p.id, segment(p.next, c.length))
			p.next++
			p.due += c.length.Seconds()
			p.delay = c.random.Float64() * c.length.Seconds() / 2
		}
	}
	c.Count()
	return c.Total()
}

// habits describes a crowd: how many segments its players are spread over, how many each fetches when it starts or
// seeks, and after how many seconds it seeks again.
type habits struct{ people, named, spread, burst, seeksEvery int }

func TestPlayersAreCountedToATenthHoweverTheyStartAndSeek(t *testing.T) {
	short := []time.Duration{500 * time.Millisecond, 2 * time.Second}
	every := append([]time.Duration{6 * time.Second, 10 * time.Second}, short...)
	for name, c := range map[string]struct {
		habits
		lengths []time.Duration
	}{
		"one, live":            {habits{people: 1, spread: 1, burst: 3}, every},
		"one who seeks":        {habits{people: 1, spread: 10_000, burst: 150, seeksEvery: 40}, every},
		"twenty, live":         {habits{people: 20, spread: 1, burst: 3}, every},
		"twenty, half named":   {habits{people: 20, named: 10, spread: 3, burst: 3}, short},
		"twenty in the past":   {habits{people: 20, spread: 300, burst: 15}, every},
		"twenty who seek":      {habits{people: 20, spread: 10_000, burst: 150, seeksEvery: 40}, short},
		"named ones who seek":  {habits{people: 20, named: 20, spread: 10_000, burst: 150, seeksEvery: 5}, every},
		"many to each segment": {habits{people: 200, spread: 20, burst: 15}, short},
		"many who seek":        {habits{people: 200, spread: 300, burst: 15, seeksEvery: 300}, short},
	} {
		for _, length := range c.lengths {
			t.Run(fmt.Sprint(name, " ", length), func(t *testing.T) { c.check(t, newCrowd(length)) })
		}
	}
}

func (h habits) check(t *testing.T, all *crowd) {
	start := func(i int) *player {
		id := NoSession
		if i < h.named {
			id = named(i)
		}
		playing := int(all.now / all.length.Seconds())
		return all.start(id, playing+all.random.IntN(h.spread), h.burst)
	}
	for i := range h.people {
		all.players = append(all.players, start(i))
	}
	mayVanish := h.people == 1 && h.seeksEvery > 0 // for a moment after a seek, neither of its runs may count
	for second := range 200 {
		for i := range all.players {
			if h.seeksEvery > 0 && (second+7*i)%h.seeksEvery == 0 {
				all.players[i] = start(i)
			}
		}
		count := all.second()
		require.LessOrEqual(t, count, h.people+h.people/10, "at second %d", second)
		if second > 25 && !mayVanish {
			require.GreaterOrEqual(t, count, h.people-h.people/10, "at second %d", second)
		}
	}
	assert.Equal(t, all.Total(), all.Of(show))
	all.players = nil
	for range 21 {
		all.second()
	}
	assert.Zero(t, all.Total())
	assert.Empty(t, all.runs, "nothing is kept")
}

func TestSegmentsInNoOrderCountByTheirSeconds(t *testing.T) {
	a := New()
	for range 30 {
		for range 10 {
			a.NotePiece(NoSession, segment(7, 2*time.Second))
		}
		a.Count()
	}
	assert.Equal(t, 20, a.Total())
}

func TestASessionThatIsNamedOnlyInPlaylistsCountsOnce(t *testing.T) {
	all := newCrowd(2 * time.Second)
	for range 20 {
		all.players = append(all.players, all.start(NoSession, 0, 3))
	}
	for range 20 {
		for i := range 15 {
			all.NotePlaylist(named(i), show, all.length)
		}
		assert.LessOrEqual(t, all.second(), 20)
	}
	assert.Equal(t, 20, all.Total())
}

func TestMadeUpSessionsCountNothingAndKeepNobodyOut(t *testing.T) {
	all := newCrowd(2 * time.Second)
	for id := range Session(maxSessions + 1000) {
		all.NotePlaylist(id+1, show, all.length)
	}
	kept := 0
	for i := range all.sessions.shards {
		kept += len(all.sessions.shards[i].byID)
	}
	assert.LessOrEqual(t, kept, maxSessions)
	assert.Zero(t, all.second())
	all.players = append(all.players, all.start(named("real"), 0, 3))
	for range 4 {
		all.second()
	}
	assert.Equal(t, 1, all.Total())
}

func TestSessionOf(t *testing.T) {
	want := named("6e2f-b5")
	require.NotEqual(t, NoSession, want)
	assert.NotEqual(t, want, named("6e2f-b6"))
	assert.Equal(t, want, SessionOf(`cid="a\",sid=\"x",sf=h, sid="6e2f-b5",v=2`, ""))
	assert.Equal(t, want, SessionOf("", "live&CMCD=bl%3D200%2Csid%3D%226e2f-b5%22%2Csu&x=1"))
	assert.Equal(t, want, SessionOf(`sid="6e2f-b5"`, "CMCD=sid%3D%22other%22"), "the header comes first")
	for _, query := range []string{"", "sid=a", "CMCD=", "CMCD=sid%3D%22%22", "CMCD=%zz", "CMCD=xsid%3D%22a%22"} {
		assert.Equal(t, NoSession, SessionOf("", query), query)
	}
	assert.Equal(t, NoSession, named(fmt.Sprintf("%065d", 0)))
}

func TestNoOtherKeyHidesOrFakesTheSession(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id := rapid.StringMatching(`[0-9a-f,=-]{1,64}`).Draw(t, "id")
		content := strconv.Quote(rapid.StringMatching(`(sid=|[,"\\a ]){0,9}`).Draw(t, "content"))
		list := fmt.Sprintf(`bs,cid=%s,sid="%s",st=l`, content, id)
		require.Equal(t, named(id), SessionOf(list, ""))
		require.Equal(t, named(id), SessionOf("", "CMCD="+url.QueryEscape(list)))
		require.Equal(t, NoSession, SessionOf("cid="+content, ""))
	})
}

func FuzzSessionOf(f *testing.F) {
	f.Add(`cid="a\",b",sid="c"`)
	f.Fuzz(func(t *testing.T, list string) {
		require.Equal(t, SessionOf(list, ""), SessionOf("", "CMCD="+url.QueryEscape(list)))
	})
}
