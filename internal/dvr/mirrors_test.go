package dvr

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/timeline"
)

func TestAPlaylistListsItsMirrorsAndTellsTheManifest(t *testing.T) {
	r := recordingOf(record(rendition("main", hd), 5, 1000))
	r.Choices = []timeline.Summary{{Recording: r.ID}}
	b := Pathway{Name: "b:443", URL: "https://b.example/cdn"}
	steer := &Steered{Mirrors: []Pathway{b}, Root: "/t/TOKEN/"}
	text, err := RenderMultivariant(t.Context(), r, Query{Type: Live}, "../", "../dvr/s.m3u8", steer)
	require.NoError(t, err)
	assert.Contains(t, string(text), `PATHWAY-ID="r1"`+"\n../dvr/s.m3u8?")
	assert.Contains(t, string(text), `PATHWAY-ID="b-443.r1"`+"\nhttps://b.example/cdn/t/TOKEN/dvr/s.m3u8?")

	_, query, _ := strings.Cut(string(text), "steering/s?")
	query, _, _ = strings.Cut(query, `"`)
	assert.NotContains(t, query, "TOKEN", "queries are logged")
	request, err := ParseSteering("s", query)
	require.NoError(t, err)
	request.Home = "a"
	manifest := request.Manifest([]Pathway{b, {Name: "a"}}, nil, b.URL, "/t/TOKEN/")
	assert.Equal(t, []string{"b-443.r1", "r1"}, manifest.Priority)
	assert.Empty(t, manifest.Clones, "a clone may not have the name of a listed pathway")
	assert.Equal(t, "https://b.example/cdn/t/TOKEN/api/steering/s?"+query+"&settled&home=a", manifest.Reload)
}

func TestACloneHasAHostThatWorks(t *testing.T) {
	mirrors := []Pathway{{Name: "b", URL: "https://b.example"}, {Name: "c", URL: "http://c.example:8080/cdn"}}
	for _, c := range []struct {
		mirrors         []Pathway
		recordings      int
		url, base, host string
	}{
		{mirrors: mirrors, recordings: 2, url: "https://x.example:443", base: "b.r1", host: "x.example"},
		{mirrors: mirrors, recordings: 1, url: "http://[2001:db8::1]:8080/cdn", base: "c.r1", host: "[2001:db8::1]"},
		{mirrors: mirrors, recordings: 1, url: "http://x.example:8080", base: "b.r1", host: "b.example"},
		{recordings: 1, url: "http://x.example", base: "r1", host: "x.example"},
		{recordings: 1, url: "http://x.example:81", base: "r1"},
		{recordings: 2, url: "http://x.example", base: "r1"},
	} {
		s := Steering{
			Stream:     "s",
			Recordings: []string{"one", "two"}[:c.recordings],
			Renditions: []string{"main"},
			Mirrors:    c.mirrors,
			Home:       "a",
		}
		pops := []Pathway{{Name: "a", URL: "http://a.example"}, {Name: "x", URL: c.url}}
		got, err := json.Marshal(s.Manifest(pops, nil, "", "/").Clones[0])
		require.NoError(t, err)
		hostAndParams := ""
		if c.host != "" {
			hostAndParams = fmt.Sprintf(`"HOST": %q, "PARAMS": {},`, c.host)
		}
		assert.JSONEq(t, fmt.Sprintf(`{"BASE-ID": %q, "ID": "x.r1", "URI-REPLACEMENT": {%s
			"PER-VARIANT-URIS": {"main": "%s/dvr/s.m3u8?recording=one&rendition=main"}}}`,
			c.base, hostAndParams, c.url), string(got))
	}
}

func TestAnyChosenMirrorsSurviveTheManifestsURL(t *testing.T) {
	pathways := rapid.Custom(func(t *rapid.T) Pathway {
		return Pathway{
			Name: rapid.StringMatching(`[\w.:-]{1,9}`).Draw(t, "name"),
			URL:  rapid.StringMatching(`(https?|ftp)://[a-z]{0,3}(:80)?(/[a-z,&" %]{1,4})?`).Draw(t, "url"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		mirrors := Mirrors(rapid.SliceOf(pathways).Draw(t, "pops"))
		got, err := ParseSteering("s", "recordings=a&renditions=b"+mirrorsQuery(mirrors))
		require.NoError(t, err)
		assert.Equal(t, mirrors, got.Mirrors)
	})
}

func FuzzParseSteering(f *testing.F) {
	f.Add("live&recordings=a&renditions=b&mirror=b,https://b.example&home=a")
	f.Fuzz(func(t *testing.T, query string) {
		s, err := ParseSteering("s", query)
		if err == nil {
			assert.LessOrEqual(t, len(s.Mirrors), maxMirrors)
			assert.NotEmpty(t, s.Manifest([]Pathway{{Name: "x", URL: "http://x.example"}}, nil, "", "/").Priority)
		}
	})
}
