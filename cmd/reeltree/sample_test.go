package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const samplePath = "../../deploy/reeltree.toml"

var (
	update   = flag.Bool("update", false, "write the sample configuration anew")
	sampled  = []string{"origin", "edge", "dnslb", "abrproxy", "ndvr"}
	required = map[string]string{"edge": "--parent h", "dnslb": "--domain a.test --servers s", "abrproxy": "--upstream h", "ndvr": "--dir d"}
)

func sample() string {
	var b strings.Builder
	b.WriteString("# Reeltree's settings, each with its default. To change one, take away the # before it.\n" +
		"# A key above the first table is for every command that has it. See docs/configuration.md.\n")
	model := newParser(&commandLine{}).Model
	write := func(flags []*kong.Flag) {
		for _, f := range flags {
			if f.Name != "help" && f.Name != "config" && !f.Hidden {
				fmt.Fprintf(&b, "\n# %s\n#%s = %s\n", f.Help, f.Name, defaultOf(f))
			}
		}
	}
	write(model.Flags)
	for _, command := range model.Children {
		if slices.Contains(sampled, command.Name) {
			fmt.Fprintf(&b, "\n\n[%s]\n", command.Name)
			write(command.Flags)
		}
	}
	return b.String()
}

func defaultOf(f *kong.Flag) string {
	text := f.Target.Kind() == reflect.String || f.Target.Type() == reflect.TypeFor[time.Duration]() || f.Tag.Type == "size"
	switch {
	case f.Default != "" && text:
		return fmt.Sprintf("%q", f.Default)
	case f.Default != "":
		return f.Default
	case f.IsSlice():
		return "[]"
	case f.IsMap():
		return "{}"
	}
	return fmt.Sprintf("%#v", f.Target.Interface())
}

func parse(t *testing.T, args string) commandLine {
	var line commandLine
	_, err := newParser(&line).Parse(strings.Fields(args))
	require.NoError(t, err)
	line.Config = ""
	return line
}

func TestTheSampleConfigurationIsTheDefaults(t *testing.T) {
	if *update {
		require.NoError(t, os.WriteFile(samplePath, []byte(sample()), 0o644))
	}
	text, err := os.ReadFile(samplePath)
	require.NoError(t, err)
	require.Equal(t, sample(), string(text), "run: go test ./cmd/reeltree -update")

	all := filepath.Join(t.TempDir(), "all.toml")
	require.NoError(t, os.WriteFile(all, regexp.MustCompile(`(?m)^#(\w)`).ReplaceAll(text, []byte("$1")), 0o600))
	for _, command := range sampled {
		args := command + " " + required[command]
		assert.Equal(t, fmt.Sprint(parse(t, args)), fmt.Sprint(parse(t, args+" --config "+all)))
	}
}

func TestSecretsComeFromFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"one": "\uFEFF a#b,c \r\n\r\n", "two": "new\nold", "streams": "a = x\nb=y\n", "config": "log-format = 'json'\nsign-key = 'a,b'\n[edge]\nlog-level = 'warn'",
	} {
		require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
	}
	c := parse(t, "origin --gossip :1 --cluster-key-file one --sign-key-file two --stream-key-file streams").Origin
	assert.Equal(t, []any{"a#b,c", []string{"new", "old"}, map[string]string{"a": "x", "b": "y"}}, []any{c.Cluster.ClusterKey, c.SignKey, c.StreamKey})
	line := parse(t, "origin --config config")
	assert.Equal(t, []any{logging{"json", "info"}, []string{"a,b"}}, []any{line.logging, line.Origin.SignKey})
	_, err := newParser(&commandLine{}).Parse(strings.Fields("origin --cluster-key-file two"))
	assert.ErrorContains(t, err, "two:2: the file for --cluster-key must have one line")
}

func TestTheManualNamesOnlyFlagsThatExist(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	require.NotEmpty(t, pages)
	for _, page := range pages {
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		for _, match := range regexp.MustCompile(`(?m)^(?:bin/)?reeltree (.*)`).FindAllStringSubmatch(strings.ReplaceAll(string(text), "\\\n", ""), -1) {
			_, err := newParser(&commandLine{}).Parse(joinPlot(strings.Fields(match[1])))
			assert.NotContains(t, fmt.Sprint(err), "unknown flag", "%s: %s", page, match[0])
		}
	}
}
