package promises

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheArchitectureNamesEveryPackage(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(sourceTree(t), "docs/architecture.md"))
	require.NoError(t, err)
	for folder := range dependencies(t) {
		named := strings.Contains(string(page), "`"+folder+"`")
		assert.True(t, named, "docs/architecture.md does not name `%s`", folder)
	}
}
