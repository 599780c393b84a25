package promises

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// dependencies returns the folder of each package, with the folders in this module of all that it imports, directly or
// not. What only its tests import does not count.
func dependencies(t *testing.T) map[string][]string {
	all := map[string][]string{}
	listing := goTool(t, "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, "./...")
	for line := range strings.Lines(string(listing)) {
		var folders []string
		for path := range strings.FieldsSeq(line) {
			folder, ours := strings.CutPrefix(path, module+"/")
			if ours {
				folders = append(folders, folder)
			}
		}
		all[folders[0]] = folders[1:]
	}
	return all
}

// within reports whether a folder is one of the parents, or is under one.
func within(folder string, parents ...string) bool {
	return slices.ContainsFunc(parents, func(parent string) bool { return strings.HasPrefix(folder+"/", parent+"/") })
}

// importsOf returns each dependency of the packages within a folder, with a package that has it.
func importsOf(t *testing.T, all map[string][]string, parent string) map[string]string {
	imports := map[string]string{}
	found := false
	for folder, needs := range all {
		if within(folder, parent) {
			found = true
			for _, need := range needs {
				imports[need] = folder
			}
		}
	}
	require.True(t, found, "there is no package in %s; if it has moved, move its rule", parent)
	return imports
}

func TestStorageKnowsNoServer(t *testing.T) {
	servers := []string{"internal/delivery", "internal/ops", "internal/overlay", "internal/node"}
	forbidden := map[string][]string{
		"internal/source":      servers,
		"internal/recording":   servers,
		"ndvr/internal/folder": servers,
		"internal/relay":       {"internal/delivery", "internal/ops", "internal/node"}, // it pulls through the overlay
	}
	all := dependencies(t)
	for _, server := range servers {
		importsOf(t, all, server) // a rule about a folder that has moved would hold nothing
	}
	for storage, servers := range forbidden {
		for need, folder := range importsOf(t, all, storage) {
			assert.False(t, within(need, servers...), "%s depends on %s", folder, need)
		}
	}
}

func TestBaseDependsOnNothingAboveIt(t *testing.T) {
	for need, folder := range importsOf(t, dependencies(t), "internal/base") {
		assert.True(t, within(need, "internal/base"), "%s depends on %s", folder, need)
	}
}

func TestInternalHasFewFolders(t *testing.T) {
	entries, err := os.ReadDir(filepath.Join(sourceTree(t), "internal"))
	require.NoError(t, err)
	var folders []string
	for _, entry := range entries {
		if entry.IsDir() {
			folders = append(folders, entry.Name())
		}
	}
	assert.LessOrEqual(t, len(folders), 18, "put the new package in one of the groups: %v", folders)
}
