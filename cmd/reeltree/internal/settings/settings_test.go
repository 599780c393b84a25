package settings

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type flags struct {
	HTTP      string `default:"default"`
	Parent    []string
	CacheSize int64 `type:"size"`
	Retain    time.Duration
	Encrypt   bool
	Keys      map[string]string
}

func parse(t testing.TB, file string, args ...string) (flags, error) {
	var grammar struct {
		File
		Edge   flags                 `cmd:""`
		Origin struct{ Data string } `cmd:""`
	}
	path := filepath.Join(t.TempDir(), "c.toml")
	require.NoError(t, os.WriteFile(path, []byte(file), 0o600))
	parser := kong.Must(&grammar, append(Options(), kong.Name("reeltree"))...)
	_, err := parser.Parse(append([]string{"edge", "--config", path}, args...))
	return grammar.Edge, err
}

func TestAFileSetsEveryKindOfFlag(t *testing.T) {
	got, err := parse(t, strings.Join([]string{
		"\uFEFF",
		"  parent = ['a', 'b'] ",
		"cache_size = '1.5 GB'",
		"retain\u00a0= '1d12h'",
		"encrypt = true",
		"data = 'for the origin'",
		"http = 'all'",
		"[keys]",
		"s = 123",
		"[edge]",
		"http = 'own'",
		"",
	}, "\r\n"))
	require.NoError(t, err)
	assert.Equal(t, flags{
		HTTP:      "own",
		Parent:    []string{"a", "b"},
		CacheSize: 15e8,
		Retain:    36 * time.Hour,
		Encrypt:   true,
		Keys:      map[string]string{"s": "123"},
	}, got)
}

func TestATableMayBeAListOfPairs(t *testing.T) {
	got, err := parse(t, "keys = ['a=1', ' b = x=y ']")
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"a": "1", "b": "x=y"}, got.Keys)
}

func TestPrecedence(t *testing.T) {
	http := func(file string, args ...string) string {
		got, err := parse(t, file, args...)
		require.NoError(t, err)
		return got.HTTP
	}
	assert.Equal(t, "default", http(""))
	assert.Equal(t, "file", http("http = 'file'"))
	t.Setenv("REELTREE_HTTP", "environment")
	assert.Equal(t, "environment", http("http = 'file'"))
	assert.Equal(t, "flag", http("http = 'file'", "--http", "flag"))
}

func TestMistakesNameTheirLine(t *testing.T) {
	for file, want := range map[string]string{
		"http = 'a'\ncach-size = '1GB'":     `c.toml:2: unknown key "cach-size"; did you mean "cache-size"?`,
		"http = 'a'\n[origin]\n\nhttp = ''": `c.toml:4: unknown key "http"; it belongs under [edge]`,
		"\n[orign]\ndata = 'a'":             `c.toml:2: unknown key "orign"; did you mean "origin"?`,
		"keys = ['SECRET']":                 `c.toml:1: keys takes a table, or a list`,
		"keys = ['a=', 'a =1']":             `c.toml:1: keys takes a table, or a list`,
		"\n\nretain = 24":                   "c.toml:3: --retain: expected a length of time",
		"cache-size = '1,5GB'":              "c.toml:1: --cache-size: expected a size",
		"\nhttp = ['a']":                    "c.toml:2: http takes one value",
		"\nhttp = :8080":                    "c.toml:2: ",
		"http = 'a'\nhttp = 'b'":            "c.toml:2: ",
	} {
		_, err := parse(t, file)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzFile(f *testing.F) {
	f.Add("parent = ['a']\nretain = '2d'\n[edge]\nkeys = {a = 1}\n")
	f.Fuzz(func(t *testing.T, file string) {
		if got, err := parse(t, file); err != nil {
			require.ErrorContains(t, err, "c.toml:")
		} else {
			require.GreaterOrEqual(t, got.Retain, time.Duration(0))
		}
	})
}
