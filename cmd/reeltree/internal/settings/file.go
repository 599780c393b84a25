package settings

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"reeltree/internal/base/textfile"

	"github.com/alecthomas/kong"
	"github.com/pelletier/go-toml/v2"
)

// maxFileSize is room for the keys of ten thousand streams.
const maxFileSize = 1 << 20

// File is the --config flag.
type File struct {
	Config string `placeholder:"FILE" help:"Read settings from this TOML file. Its keys are the flags' names."`
}

// BeforeResolve loads the file, if there is one. kong calls it once it knows the command.
func (File) BeforeResolve(ctx *kong.Context) error {
	i := slices.IndexFunc(ctx.Flags(), func(f *kong.Flag) bool { return f.Name == "config" })
	path, _ := ctx.FlagValue(ctx.Flags()[i]).(string)
	if path == "" || ctx.Selected() == nil {
		return nil
	}
	values, err := load(path, ctx.Model.Children, ctx.Selected())
	if err != nil {
		return err
	}
	ctx.AddResolver(kong.ResolverFunc(func(_ *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
		if slices.ContainsFunc(flag.Envs, func(name string) bool { return os.Getenv(name) != "" }) {
			return nil, nil
		}
		return values[flag], nil
	}))
	return nil
}

// load returns the file's values for the flags of one of the commands. Keys at the top are for every command that
// has them, and those in a table named for a command are for that one alone. All are checked, whoever they are for.
func load(path string, commands []*kong.Node, selected *kong.Node) (map[*kong.Flag]any, error) {
	text, top, err := decode(path)
	if err != nil {
		return nil, err
	}
	own := map[*kong.Flag]any{}
	for _, command := range commands {
		table, ok := top[command.Name].(map[string]any)
		if !ok {
			continue
		}
		delete(top, command.Name)
		values := map[*kong.Flag]any{}
		if key, err := assign(values, table, slices.Concat(command.Flags, common(command)), commands); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, lineOf(text, command.Name, key), err)
		}
		if command == selected {
			own = values
		}
	}
	flags := slices.Concat(selected.Flags, common(selected)) // first, so that they win a name that commands share
	for _, command := range commands {
		flags = append(flags, command.Flags...)
	}
	values := map[*kong.Flag]any{}
	if key, err := assign(values, top, flags, commands); err != nil {
		return nil, fmt.Errorf("%s:%d: %w", path, lineOf(text, "", key), err)
	}
	maps.Copy(values, own)
	return values, nil
}

// decode returns a TOML file's text and its top table.
func decode(path string) (text string, top map[string]any, err error) {
	text, err = textfile.Read(path, maxFileSize)
	if err != nil {
		return "", nil, err
	}
	if toml.Unmarshal([]byte(text), new(any)) != nil {
		text = strings.ReplaceAll(text, "\u00a0", " ") // as pasted from a web page
	}
	if err := toml.Unmarshal([]byte(text), &top); err != nil {
		line := 1
		if e, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ = e.Position()
		}
		why := strings.TrimPrefix(err.Error(), "toml: ")
		return "", nil, fmt.Errorf(`%s:%d: %s (lines look like http = ":8080")`, path, line, why)
	}
	return text, top, nil
}

// common returns the flags that all commands have, and that a file may set.
func common(command *kong.Node) []*kong.Flag {
	return slices.DeleteFunc(slices.Clone(command.Parent.Flags), func(f *kong.Flag) bool {
		return f.Name == "help" || f.Name == "config"
	})
}

// assign gives each value of a table to its flag. With an error, it returns the key at fault.
func assign(
	values map[*kong.Flag]any, table map[string]any, flags []*kong.Flag, commands []*kong.Node,
) (badKey string, err error) {
	for _, key := range slices.Sorted(maps.Keys(table)) {
		name := strings.ReplaceAll(strings.ToLower(key), "_", "-")
		i := slices.IndexFunc(flags, func(f *kong.Flag) bool { return f.Name == name })
		if i < 0 {
			return key, fmt.Errorf("unknown key %.40q%s", key, suggest(name, table[key], flags, commands))
		}
		value, err := valueFor(flags[i], key, table[key])
		if err != nil {
			return key, err
		}
		values[flags[i]] = value
	}
	return "", nil
}

// valueFor returns a key's value in the form that kong takes, once it has checked that the flag can parse it.
func valueFor(flag *kong.Flag, key string, value any) (any, error) {
	value = asText(value)
	if list, isList := value.([]any); isList && flag.IsMap() {
		table, ok := asTable(list)
		if !ok {
			return nil, fmt.Errorf(`%s takes a table, or a list such as ["NAME=VALUE"] with each name once`, key)
		}
		value = table
	}
	if _, isText := value.(string); !isText && !flag.IsCumulative() {
		return nil, fmt.Errorf("%s takes one value, not a list or a table", key)
	}
	if _, isTable := value.(map[string]any); isTable && !flag.IsMap() { // kong's error would quote it
		return nil, fmt.Errorf("%s takes a list, not a table", key)
	}
	trial := *flag.Value
	scanner := kong.Scan().PushTyped(value, kong.FlagValueToken)
	return value, trial.Parse(scanner, reflect.New(trial.Target.Type()).Elem())
}

// asText turns TOML's scalars into the text that they would be on the command line.
func asText(value any) any {
	switch v := value.(type) {
	case []any:
		for i := range v {
			v[i] = asText(v[i])
		}
		return v
	case map[string]any:
		for key := range v {
			v[key] = asText(v[key])
		}
		return v
	}
	return strings.TrimSpace(fmt.Sprint(value))
}

// asTable reads a list of NAME=VALUE, as a flag is given on the command line. It returns false for any other list.
func asTable(list []any) (map[string]any, bool) {
	table := map[string]any{}
	for _, item := range list {
		text, _ := item.(string)
		name, value, ok := CutPair(text)
		if !ok || table[name] != nil {
			return nil, false
		}
		table[name] = value
	}
	return table, true
}

// lineOf finds where a key is set, at the top or under a table's heading. The decoder keeps no positions.
func lineOf(text, table, key string) int {
	sets := func(name string) *regexp.Regexp {
		const (
			before = `(?m)^[ \t]*\[*[ \t]*([\w-]+\.)?["']?` // a heading's brackets, a dotted table's name, a quote
			after  = `["']?[ \t]*[=.\]]`
		)
		return regexp.MustCompile(before + regexp.QuoteMeta(name) + after)
	}
	at := 0
	for _, name := range []string{table, key} {
		if found := sets(name).FindStringIndex(text[at:]); name != "" && found != nil {
			at += found[0]
		}
	}
	return 1 + strings.Count(text[:at], "\n")
}
