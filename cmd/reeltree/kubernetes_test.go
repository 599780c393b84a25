package main

import (
	"os"
	"regexp"
	"testing"

	"github.com/dustin/go-humanize"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func edgeManifest(t *testing.T) string {
	text, err := os.ReadFile("../../deploy/kubernetes/edge.yaml")
	require.NoError(t, err)
	return string(text)
}

func TestAKubernetesEdgeFitsItsVolume(t *testing.T) {
	sizeAfter := func(key string) uint64 {
		match := regexp.MustCompile(key + `(\d+\w+)`).FindStringSubmatch(edgeManifest(t))
		require.NotNil(t, match, key)
		size, err := humanize.ParseBytes(match[1])
		require.NoError(t, err)
		return size
	}
	volume := sizeAfter("sizeLimit: ")
	assert.Less(t, sizeAfter("--cache-size=")+sizeAfter("--clip-space="), volume*95/100)
	assert.GreaterOrEqual(t, sizeAfter("ephemeral-storage: "), volume)
}

// A replica with no machine left for its hostPort is never available, and a rollout waits for it.
func TestKubernetesEdgesCannotOutnumberMachines(t *testing.T) {
	assert.Contains(t, edgeManifest(t), "kind: DaemonSet")
	assert.Contains(t, edgeManifest(t), "maxSurge: 0")
}
