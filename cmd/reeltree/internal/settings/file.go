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
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	var top map[string]any
	if toml.Unmarshal([]byte(text), new(any)) != nil {
		text = strings.ReplaceAll(text, "\u00a0", " ") // as pasted from a web page
	}
	if err := toml.Unmarshal([]byte(text), &top); err != nil {
		line := 1
		if e, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ = e.Position()
		}
		return nil, fmt.Errorf(`%s:%d: %s (lines look like http = ":8080")`, path, line, strings.TrimPrefix(err.Error(), "toml: "))
	}
	own := map[*kong.Flag]any{}
	for _, command := range commands {
		if table, ok := top[command.Name].(map[string]any); ok {
			delete(top, command.Name)
			into := own
			if command != selected {
				into = map[*kong.Flag]any{}
			}
			if key, err := assign(into, table, slices.Concat(command.Flags, common(command)), commands); err != nil {
				return nil, fmt.Errorf("%s:%d: %w", path, lineOf(text, command.Name, key), err)
			}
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

// common returns the flags that all commands have, and that a file may set.
func common(command *kong.Node) []*kong.Flag {
	return slices.DeleteFunc(slices.Clone(command.Parent.Flags), func(f *kong.Flag) bool { return f.Name == "help" || f.Name == "config" })
}

// assign gives each value of a table to its flag. With an error, it returns the key at fault.
func assign(values map[*kong.Flag]any, table map[string]any, flags []*kong.Flag, commands []*kong.Node) (string, error) {
	for _, key := range slices.Sorted(maps.Keys(table)) {
		name := strings.ReplaceAll(strings.ToLower(key), "_", "-")
		i := slices.IndexFunc(flags, func(f *kong.Flag) bool { return f.Name == name })
		if i < 0 {
			return key, fmt.Errorf("unknown key %.40q%s", key, suggest(name, table[key], flags, commands))
		}
		value := asText(table[key])
		if list, isList := value.([]any); isList && flags[i].IsMap() {
			if value = asTable(list); value == nil {
				return key, fmt.Errorf(`%s takes a table, or a list such as ["NAME=VALUE"] with each name once`, key)
			}
		}
		if _, isText := value.(string); !isText && !flags[i].IsCumulative() {
			return key, fmt.Errorf("%s takes one value, not a list or a table", key)
		}
		if _, isTable := value.(map[string]any); isTable && !flags[i].IsMap() { // kong's error would quote it
			return key, fmt.Errorf("%s takes a list, not a table", key)
		}
		trial := *flags[i].Value
		scanner := kong.Scan().PushTyped(value, kong.FlagValueToken)
		if err := trial.Parse(scanner, reflect.New(trial.Target.Type()).Elem()); err != nil {
			return key, err
		}
		values[flags[i]] = value
	}
	return "", nil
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

// asTable reads a list of NAME=VALUE, as a flag is given on the command line. It returns nil for any other list.
func asTable(list []any) any {
	table := map[string]any{}
	for _, item := range list {
		text, _ := item.(string)
		name, value, ok := strings.Cut(text, "=")
		if name = strings.TrimSpace(name); !ok || table[name] != nil {
			return nil
		}
		table[name] = strings.TrimSpace(value)
	}
	return table
}

// lineOf finds where a key is set, at the top or under a table's heading. The decoder keeps no positions.
func lineOf(text, table, key string) int {
	sets := func(name string) *regexp.Regexp {
		return regexp.MustCompile(`(?m)^[ \t]*\[*[ \t]*([\w-]+\.)?["']?` + regexp.QuoteMeta(name) + `["']?[ \t]*[=.\]]`)
	}
	at := 0
	for _, name := range []string{table, key} {
		if found := sets(name).FindStringIndex(text[at:]); name != "" && found != nil {
			at += found[0]
		}
	}
	return 1 + strings.Count(text[:at], "\n")
}
