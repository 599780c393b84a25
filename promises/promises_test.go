// Package promises tests that nothing released has disappeared or changed shape, and that imports point one way.
//
// Each kind of promise is a list of facts, one a line, which a test reads from the programs as they are now. A
// release's lists are frozen under testdata/releases. Every frozen line must still be among the facts; new lines are
// free. See docs/compatibility.md.
package promises

import (
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const releasesDir = "testdata/releases"

var (
	freeze = flag.String("freeze", "", "write the lists of a new release, given its tag or commit, and check nothing")
	source = flag.String("source", "..", "the source tree to examine")
)

// scratch holds the binaries that the tests share.
var scratch string

func TestMain(m *testing.M) {
	var err error
	scratch, err = os.MkdirTemp("", "reeltree-promises-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

// hold fails the test for each line of a release's list that is not among the facts. With -freeze, it writes the
// facts as a new release's list instead.
func hold(t *testing.T, list string, facts []string) {
	t.Helper()
	facts = slices.Compact(slices.Sorted(slices.Values(facts)))
	require.NotEmpty(t, facts)
	if *freeze != "" {
		writeList(t, filepath.Join(releasesDir, *freeze, list), facts)
		return
	}
	releases, err := os.ReadDir(releasesDir)
	require.NoError(t, err)
	require.NotEmpty(t, releases)
	for _, release := range releases {
		promised := readList(t, filepath.Join(releasesDir, release.Name(), list))
		for _, line := range promised {
			if !slices.Contains(facts, line) {
				fate := nearest(line, facts, promised)
				t.Errorf("release %s promised, in %s:\n\t%s\n%s", release.Name(), list, line, fate)
			}
		}
	}
}

// nearest says what may have become of a line that is gone: the new fact that begins with most of its words.
func nearest(gone string, facts, promised []string) string {
	answer := "and it is gone"
	most := 1
	for _, fact := range facts {
		shared := sharedWords(gone, fact)
		if shared > most && !slices.Contains(promised, fact) {
			most = shared
			answer = "and it is gone; the nearest new line is:\n\t" + fact
		}
	}
	return answer
}

func sharedWords(a, b string) int {
	first := strings.Fields(a)
	second := strings.Fields(b)
	count := 0
	for count < min(len(first), len(second)) && first[count] == second[count] {
		count++
	}
	return count
}

// readList returns a file's lines, but for comments and blank ones.
func readList(t *testing.T, path string) []string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	var lines []string
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if line != "" && !strings.HasPrefix(line, "#") {
			lines = append(lines, line)
		}
	}
	require.NotEmpty(t, lines, path)
	return lines
}

func writeList(t *testing.T, path string, facts []string) {
	t.Helper()
	require.NoFileExists(t, path, "a frozen list never changes; freeze a new release under its own name")
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	text := "# Frozen at release " + *freeze + ". Never edit it: see docs/compatibility.md.\n"
	text += strings.Join(facts, "\n") + "\n"
	require.NoError(t, os.WriteFile(path, []byte(text), 0o644))
}

// sourceTree returns the absolute path of the tree under test.
//
// It also lists each of the tree's folders. These tests import little of what they examine, so "go test" would
// otherwise repeat a cached pass after the code had changed.
func sourceTree(t *testing.T) string {
	t.Helper()
	root, err := filepath.Abs(*source)
	require.NoError(t, err)
	notSource := []string{".git", "bin", "data", "dist", "node_modules"}
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		atTop := filepath.Dir(path) == root
		if atTop && entry.IsDir() && slices.Contains(notSource, entry.Name()) {
			return filepath.SkipDir
		}
		return nil
	})
	require.NoError(t, err)
	return root
}
