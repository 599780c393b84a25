package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	examplePattern = regexp.MustCompile(`(?m)^(?:bin/)?reeltree (.*)`)
	flagPattern    = regexp.MustCompile(`\s--([\w-]+)`)
)

// examples returns what follows "reeltree" on each command line of a page.
func examples(page string) (lines []string) {
	for _, match := range examplePattern.FindAllStringSubmatch(strings.ReplaceAll(page, "\\\n", ""), -1) {
		lines = append(lines, match[1])
	}
	return lines
}

// checkExample looks each name up in the grammar. The parser would stop at its first complaint, which may be of
// something else, such as a shell's quotes or a file that is not there.
func checkExample(example string) (command string, err error) {
	model := newParser(&commandLine{}).Model
	command = joinPlot(strings.Fields(example))[0]
	i := slices.IndexFunc(model.Children, func(n *kong.Node) bool { return n.Name == command })
	if i < 0 {
		return command, fmt.Errorf("unknown command %s", command)
	}
	flags := slices.Concat(model.Flags, model.Children[i].Flags)
	for _, match := range flagPattern.FindAllStringSubmatch(example, -1) {
		if !slices.ContainsFunc(flags, func(f *kong.Flag) bool { return f.Name == match[1] }) {
			return command, fmt.Errorf("unknown flag --%s", match[1])
		}
	}
	return command, nil
}

func TestTheManualNamesOnlyFlagsThatExist(t *testing.T) {
	pages, err := filepath.Glob("../../docs/*.md")
	require.NoError(t, err)
	var shown []string
	for _, page := range pages {
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		for _, example := range examples(string(text)) {
			command, err := checkExample(example)
			assert.NoError(t, err, "%s: reeltree %s", page, example)
			shown = append(shown, command)
		}
	}
	roles := []string{"origin", "edge", "ndvr", "dnslb", "abrproxy", "loadtest"}
	assert.Subset(t, shown, roles, "the manual has an example of each role")
}

func TestAWrongExampleIsCaught(t *testing.T) {
	for page, want := range map[string]string{
		"reeltree orign":                                   "unknown command orign",
		"bin/reeltree origin --parent a":                   "unknown flag --parent",
		"reeltree edge --p2p \\\n  --cach-size=1GB":        "unknown flag --cach-size",
		`reeltree origin --publish-key "$(a b)" --no-such`: "unknown flag --no-such",
		"reeltree abrproxy plot --upstream a":              "unknown flag --upstream",
	} {
		found := examples(page)
		require.Len(t, found, 1, page)
		_, err := checkExample(found[0])
		assert.EqualError(t, err, want)
	}
}
