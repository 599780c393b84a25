package token

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // for its seed
)

var now = time.Unix(1_800_000_000, 0)

func TestATokenIsGoodForItsStreamUntilItExpires(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stream := rapid.StringMatching(`\w[\w.-]{0,127}`).Draw(t, "stream")
		key := rapid.SampledFrom([]string{"old", "new"}).Draw(t, "key")
		c := NewChecker([]string{"new", "old"})
		token := Mint(key, stream, now.Add(time.Second))
		grant, err := c.Check(token, now)
		require.NoError(t, err)
		require.Equal(t, Grant{stream, now.Add(time.Second)}, grant)
		require.Equal(t, "http://h/t/-/hls/s", Redact("http://h/t/"+token+"/hls/s"))
		_, err = c.Check(token, grant.Expires)
		require.Equal(t, errExpired, err)

		changed := []byte(token)
		changed[rapid.IntRange(0, len(token)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "bits")
		_, err = c.Check(string(changed), now)
		require.Equal(t, errForged, err)
	})
	_, err := NewChecker([]string{"new"}).Check(Mint("old", "s", now.Add(time.Hour)), now)
	assert.Equal(t, errForged, err)
}

func TestRedaction(t *testing.T) {
	ours := Mint("key", "s", now)
	for path, want := range map[string]struct{ byForm, byPlace string }{
		"/hls/s.m3u8":            {"/hls/s.m3u8", "/hls/s.m3u8"},
		"/t/" + ours + "/hls/s":  {"/t/-/hls/s", "/t/…/hls/s"},
		"/cdn/t/theirs/hls/s":    {"/cdn/t/theirs/hls/s", "/cdn/t/…/hls/s"},
		"/_abr/L3QvVE9LRU4/7.ts": {"/_abr/-/7.ts", "/_abr/L3QvVE9LRU4/7.ts"},
	} {
		assert.Equal(t, want.byForm, Redact(path))
		assert.Equal(t, want.byPlace, RedactRoute(path))
	}
}

func FuzzCheck(f *testing.F) {
	f.Add("/t/" + Mint("key", "a.b", now.Add(time.Hour)) + "/hls/a.b.m3u8")
	c := NewChecker([]string{"key"})
	f.Fuzz(func(t *testing.T, path string) {
		token, _ := Split(path)
		if grant, err := c.Check(token, now); err == nil {
			require.Equal(t, Mint("key", grant.Stream, grant.Expires), token)
		}
	})
}
