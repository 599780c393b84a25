package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
)

// save writes a file, in a new folder unless its path has one.
func save(t testing.TB, path, content string) string {
	if !filepath.IsAbs(path) {
		path = filepath.Join(t.TempDir(), path)
	}
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func read(t testing.TB, path string) string {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

// findInFile returns the one group of a pattern's first match in a file.
func findInFile(t testing.TB, path, pattern string) string {
	match := regexp.MustCompile(pattern).FindStringSubmatch(read(t, path))
	require.NotNil(t, match, "%s has no %s", path, pattern)
	return match[1]
}
