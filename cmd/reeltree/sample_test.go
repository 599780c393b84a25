package main

import (
	"bytes"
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
	required = map[string]string{
		"edge":     "--parent h",
		"dnslb":    "--domain a.test --servers s",
		"abrproxy": "--upstream h",
		"ndvr":     "--dir d",
	}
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
	isDuration := f.Target.Type() == reflect.TypeFor[time.Duration]()
	quoted := f.Target.Kind() == reflect.String || isDuration || f.Tag.Type == "size"
	switch {
	case f.Default != "" && quoted:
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
	setting := regexp.MustCompile(`(?m)^#(\w)`)
	require.Len(t, setting.FindAll(text, -1), bytes.Count(text, []byte("\n\n# ")), "each comment has its setting")
	require.Regexp(t, setting, string(text))
	require.NoError(t, os.WriteFile(all, setting.ReplaceAll(text, []byte("$1")), 0o600))
	for _, command := range sampled {
		require.Contains(t, string(text), "\n["+command+"]\n")
		args := command + " " + required[command]
		assert.Equal(t, fmt.Sprint(parse(t, args)), fmt.Sprint(parse(t, args+" --config "+all)))
	}
}
