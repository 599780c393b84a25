package main

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSecretsComeFromFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"one":      "\uFEFF a#b,c \r\n\r\n",
		"two":      "new\nold",
		"three":    "a\nb\nc",
		"streams":  "a = x\nb=y\n",
		"repeated": "a=x\na = y\n",
		"config":   "log-format = 'json'\nsign-key = 'a,b'\n[edge]\nlog-level = 'warn'",
	} {
		require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
	}
	c := parse(t, "origin --gossip :1 --cluster-key-file one --sign-key-file two --stream-key-file streams").Origin
	assert.Equal(t, "a#b,c", c.Cluster.ClusterKey)
	assert.Equal(t, []string{"new", "old"}, c.SignKey)
	assert.Equal(t, map[string]string{"a": "x", "b": "y"}, c.StreamKey)

	changing := parse(t, "edge --gossip :1 --cluster-key-file two").Edge.Cluster
	assert.Equal(t, "new", changing.ClusterKey)
	assert.Equal(t, "old", changing.SecondClusterKey)

	line := parse(t, "origin --config config")
	assert.Equal(t, logging{LogFormat: "json", LogLevel: "info"}, line.logging)
	assert.Equal(t, []string{"a,b"}, line.Origin.SignKey)

	for args, want := range map[string]string{
		"origin --cluster-key-file three":   "three:3: a node takes two cluster keys at most",
		"origin --publish-key-file two":     "two:2: the file for --publish-key must have one line",
		"origin --stream-key-file two":      "two:1: give each stream one line of NAME=KEY",
		"origin --stream-key-file repeated": "repeated:2: give each stream one line of NAME=KEY",
	} {
		_, err := newParser(&commandLine{}).Parse(strings.Fields(args))
		assert.ErrorContains(t, err, want)
	}
}
