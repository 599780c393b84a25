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
		stream, key := rapid.StringMatching(`\w[\w.-]{0,127}`).Draw(t, "stream"), rapid.SampledFrom([]string{"old", "new"}).Draw(t, "key")
		c, token := NewChecker([]string{"new", "old"}), Mint(key, stream, now.Add(time.Second))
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
