package settings

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/alecthomas/kong"
)

// suggest says what may have been meant by a key that is none of the flags: another command's flag, a flag that is
// spelled alike or, for a table, a command.
func suggest(name string, value any, flags []*kong.Flag, commands []*kong.Node) string {
	var owners, candidates []string
	for _, f := range flags {
		candidates = append(candidates, f.Name)
	}
	for _, command := range commands {
		if slices.ContainsFunc(command.Flags, func(f *kong.Flag) bool { return f.Name == name && !f.Hidden }) {
			owners = append(owners, "["+command.Name+"]")
		}
		if _, isTable := value.(map[string]any); isTable {
			candidates = append(candidates, command.Name)
		}
	}
	if len(owners) > 0 {
		return "; it belongs under " + strings.Join(owners, " or ")
	}
	distance := func(candidate string) int { return levenshtein.ComputeDistance(name, candidate) }
	slices.SortStableFunc(candidates, func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
	if len(candidates) == 0 || distance(candidates[0]) > max(2, len(name)/2) {
		return "; the keys are the names of the flags in --help"
	}
	return fmt.Sprintf("; did you mean %q?", candidates[0])
}
