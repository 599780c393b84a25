package promises

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// command is a program, or one of its commands, as testdata/describe.go.txt prints it.
type command struct {
	Name      string // empty for the program itself, whose flags every command has
	Flags     []setting
	Arguments []setting
}

// setting is a flag or a positional argument.
type setting struct {
	Name      string
	Short     string
	Takes     string // the kind of value
	Separator string // what divides one value into several
	Default   string
	Required  bool
	Choices   []string
	Variables []string
}

func commandsOf(t *testing.T, name string) []command {
	cmd := program(t, name)
	cmd.Env = append(cmd.Env, "PROMISES_DESCRIBE=1")
	var commands []command
	require.NoError(t, json.Unmarshal(output(t, cmd), &commands))
	return commands
}

func TestFlags(t *testing.T) {
	var facts []string
	for name := range parsers {
		for _, c := range commandsOf(t, name) {
			facts = append(facts, c.facts(name)...)
		}
	}
	hold(t, "flags.txt", facts)
}

func (c command) facts(program string) []string {
	typed := strings.TrimSpace(program + " " + c.Name)
	var required []string
	var facts []string
	for _, flag := range c.Flags {
		facts = append(facts, flag.facts(typed+" --"+flag.Name)...)
		if flag.Required {
			required = append(required, "--"+flag.Name)
		}
	}
	for i, argument := range c.Arguments {
		facts = append(facts, argument.facts(fmt.Sprintf("%s <%d:%s>", typed, i+1, argument.Name))...)
		if argument.Required {
			required = append(required, "<"+argument.Name+">")
		}
	}
	// A new flag or argument that must be given breaks old command lines, so it changes this line.
	return append(facts, fmt.Sprintf("%s requires %v", typed, required))
}

// facts gives a line of its own to whatever a later release may have more of.
func (s setting) facts(subject string) []string {
	shape := subject + " " + s.Takes
	if s.Separator != "" {
		shape += fmt.Sprintf(", split at %q", s.Separator)
	}
	if s.Default != "" {
		shape += fmt.Sprintf(", default %q", s.Default)
	}
	facts := []string{shape}
	if s.Short != "" {
		facts = append(facts, subject+" is also -"+s.Short)
	}
	for _, variable := range s.Variables {
		facts = append(facts, subject+" is also $"+variable)
	}
	for _, choice := range s.Choices {
		facts = append(facts, subject+" may be "+choice)
	}
	return facts
}

// examples has the TOML forms of each kind of value.
var examples = map[string][]string{
	"text":     {`"text"`},
	"switch":   {`true`},
	"integer":  {`1`},
	"number":   {`0.5`},
	"duration": {`"1d2h"`},
	"size":     {`"1.5GB"`},
	"list":     {`["a", "b"]`, `"a"`},
	"table":    {`{ 1 = "2" }`, `["1=2"]`},
}

// TestConfigKeys lists the lines of TOML that the program accepts, each of them a whole configuration file.
func TestConfigKeys(t *testing.T) {
	commands := commandsOf(t, "reeltree")
	common := commands[0].Flags
	var facts []string
	for _, c := range commands[1:] {
		table := c.Name
		if strings.Contains(table, " ") {
			table = fmt.Sprintf("%q", table)
		}
		for form := range 2 {
			lines := configLines(slices.Concat(common, c.Flags), form)
			facts = append(facts, accepted(t, lines)...)
			for i := range lines {
				lines[i] = table + "." + lines[i]
			}
			facts = append(facts, accepted(t, lines)...)
		}
	}
	hold(t, "config.txt", facts)
}

// configLines sets each flag that a file can set, to the given form of its example or else to the last.
func configLines(flags []setting, form int) []string {
	var lines []string
	for _, flag := range flags {
		if flag.Name == "help" || flag.Name == "config" {
			continue
		}
		forms := examples[flag.Takes]
		value := forms[min(form, len(forms)-1)]
		if len(flag.Choices) > 0 {
			value = fmt.Sprintf("%q", flag.Default)
		}
		lines = append(lines, flag.Name+" = "+value)
	}
	return lines
}

// accepted returns the lines that a configuration file may have. Any command checks all of a file, even "version".
func accepted(t *testing.T, lines []string) []string {
	file := save(t, "reeltree.toml", strings.Join(lines, "\n"))
	out, err := program(t, "reeltree", "version", "--config", file).CombinedOutput()
	if err == nil {
		return lines
	}
	if len(lines) == 1 {
		t.Logf("%s is refused: %s", lines[0], out)
		return nil
	}
	half := len(lines) / 2
	return slices.Concat(accepted(t, lines[:half]), accepted(t, lines[half:]))
}
