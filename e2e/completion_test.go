package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/testkit"
)

func TestCompletion(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string]string{
		"reeltree ab":                 "abrproxy",
		"reeltree edge --cache-s":     "--cache-size",
		"reeltree abrproxy p":         "plot",
		"reeltree abrproxy plot --li": "--link",
	} {
		assert.Equal(t, want, strings.TrimSpace(testkit.Run(t, "env", "COMP_LINE="+typed, binary())), typed)
	}
}
