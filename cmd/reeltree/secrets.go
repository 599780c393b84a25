package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"reeltree/cmd/reeltree/internal/settings"
	"reeltree/internal/base/textfile"
)

// Each secret can come from a file, which keeps it out of the process list. A command embeds the flags for its own,
// and reads them before it validates its Config. It embeds that under an unexported name, or kong would also validate
// a copy from before the reading.

const maxSecretsSize = 1 << 20

type clusterKeyFile struct {
	ClusterKeyFile string `group:"Secrets from files" placeholder:"FILE" help:"Read --cluster-key from this file, and --second-cluster-key from its second line if it has one."`
}

func (f clusterKeyFile) read(key, second *string) error {
	return readSecrets("--cluster-key", f.ClusterKeyFile, *key != "", func(line string) error {
		switch {
		case *key == "":
			*key = line
		case *second == "":
			*second = line
		default:
			return errors.New("a node takes two cluster keys at most, --second-cluster-key included")
		}
		return nil
	})
}

type adminPasswordFile struct {
	AdminPasswordFile string `group:"Secrets from files" placeholder:"FILE" help:"Read --admin-password from this file."`
}

func (f adminPasswordFile) read(password *string) error {
	return readSecret("--admin-password", f.AdminPasswordFile, password)
}

type signKeyFile struct {
	SignKeyFile string `group:"Secrets from files" placeholder:"FILE" help:"Read --sign-key from this file, one key a line."`
}

func (f signKeyFile) read(keys *[]string) error {
	return readSecrets("--sign-key", f.SignKeyFile, len(*keys) > 0, func(line string) error {
		*keys = append(*keys, line)
		return nil
	})
}

type publishKeyFiles struct {
	PublishKeyFile string `group:"Secrets from files" placeholder:"FILE" help:"Read --publish-key from this file."`
	StreamKeyFile  string `group:"Secrets from files" placeholder:"FILE" help:"Read --stream-key from this file, one NAME=KEY a line."`
}

func (f publishKeyFiles) read(key *string, streamKeys *map[string]string) error {
	if err := readSecret("--publish-key", f.PublishKeyFile, key); err != nil {
		return err
	}
	return readSecrets("--stream-key", f.StreamKeyFile, len(*streamKeys) > 0, func(line string) error {
		name, key, ok := settings.CutPair(line)
		if !ok || (*streamKeys)[name] != "" {
			return errors.New("give each stream one line of NAME=KEY")
		}
		if *streamKeys == nil {
			*streamKeys = map[string]string{}
		}
		(*streamKeys)[name] = key
		return nil
	})
}

func readSecret(flag, path string, secret *string) error {
	return readSecrets(flag, path, *secret != "", func(line string) error {
		if *secret != "" {
			return fmt.Errorf("the file for %s must have one line", flag)
		}
		*secret = line
		return nil
	})
}

// readSecrets calls take with each line that is not blank. There are no comments, since a secret may hold a #.
func readSecrets(flag, path string, alreadySet bool, take func(line string) error) error {
	if path == "" {
		return nil
	}
	if alreadySet {
		return fmt.Errorf("%s and %[1]s-file are both set; give one of them", flag)
	}
	text, err := textfile.Read(path, maxSecretsSize)
	if err != nil {
		return fmt.Errorf("%s-file: %w", flag, err)
	}
	if strings.TrimSpace(text) == "" {
		return fmt.Errorf("%s-file: %s:1: the file is empty", flag, path)
	}
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		if err := take(line); err != nil {
			return fmt.Errorf("%s:%d: %w", path, i+1, err)
		}
	}
	return nil
}

// checkSecretFiles refuses a file that is named as nothing, as by a shell variable that is not set. The node would
// otherwise start without the secret, and be open to all.
func checkSecretFiles(command *kong.Context) error {
	for _, f := range command.Flags() {
		if !strings.HasSuffix(f.Name, "-file") || f.Target.String() != "" {
			continue
		}
		_, inEnvironment := os.LookupEnv(f.Envs[0])
		onCommandLine := slices.ContainsFunc(command.Path, func(p *kong.Path) bool {
			return p.Flag == f && !p.Resolved
		})
		if inEnvironment || onCommandLine {
			return fmt.Errorf("--%s is empty; name a file, or leave it out", f.Name)
		}
	}
	return nil
}

const secretFlag = `--([\w-]+-key|\w+-password|pull)`

var (
	aboutSecret = regexp.MustCompile(secretFlag + `: `)
	takesSecret = regexp.MustCompile(`^` + secretFlag + `(=|$)`)
	quotedValue = regexp.MustCompile(`(got |=)"(\\.|[^"\\])*"`)
)

// withoutSecrets takes out of kong's error what was given for a secret, or after one as if for a second.
func withoutSecrets(message string, args []string) string {
	if aboutSecret.MatchString(message) {
		return quotedValue.ReplaceAllString(message, `$1"…"`)
	}
	if slices.ContainsFunc(args, takesSecret.MatchString) && strings.HasPrefix(message, "unexpected argument") {
		return "unexpected argument; a flag takes one value, so repeat the flag for each, " +
			"and quote a value that has spaces"
	}
	return message
}
