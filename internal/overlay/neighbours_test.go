package overlay

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/overlay/gossip"
)

const planText = `# by name, or by address with or without quotes
a = ["b", "10.0.0.3"]
10.0.0.2 = [ "a",
   "d" ]
"10.0.0.3" = []
`

func TestNeighbours(t *testing.T) {
	plan, _, err := parseNeighbours(planText)
	require.NoError(t, err)
	var members []gossip.Member
	for i, name := range strings.Fields("a b c d e") {
		members = append(members, gossip.Member{Name: name, IP: fmt.Sprint("10.0.0.", i+1)})
	}
	for self, want := range map[string][]string{"a": {"b", "c"}, "b": {"a", "d"}, "c": nil, "d": {"b"}} {
		got, strict := neighbours(self, members, nil, plan)
		assert.Equal(t, want, got, self)
		assert.True(t, strict)
	}
	got, strict := neighbours("e", members, nil, plan)
	assert.ElementsMatch(t, strings.Fields("a b c d"), got, "the file says nothing of it")
	assert.False(t, strict)
	got, _ = neighbours("a", members, []string{"e"}, plan)
	assert.Equal(t, []string{"e"}, got, "its own flags win")
}

func TestMistakesInANeighboursFileNameTheirLine(t *testing.T) {
	for _, line := range []string{`b = "a"`, `a = []`, `b = [c]`, `b = [1]`, `[b]`, `b = ["a"`} {
		_, number, err := parseNeighbours("a = []\n\n" + line)
		assert.Error(t, err, line)
		assert.Equal(t, 3, number, line)
	}
}

func FuzzNeighbours(f *testing.F) {
	f.Add(planText)
	f.Fuzz(func(t *testing.T, text string) {
		if _, line, err := parseNeighbours(text); err != nil {
			require.Positive(t, line)
		}
	})
}
