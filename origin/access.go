package origin

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"reeltree/internal/base/address"
	"reeltree/internal/timeline"
	"reeltree/origin/internal/session"
)

func (c *Config) access() session.Access {
	return session.Access{
		PublishKey:      c.PublishKey,
		StreamKeys:      c.StreamKey,
		Open:            c.OpenPublish,
		VariantSuffixes: c.VariantSuffix,
		Pulled:          slices.Collect(maps.Keys(c.Pull)),
	}
}

func (c *Config) validateAccess() error {
	if err := checkKey(c.PublishKey); err != nil {
		return fmt.Errorf("--publish-key: %w", err)
	}
	for stream, key := range c.StreamKey {
		if timeline.CheckName(stream) != nil || key == "" {
			return errors.New("--stream-key takes a stream's name and its key, as NAME=KEY")
		}
		if whole, variant := c.access().Split(stream); variant != "" {
			return fmt.Errorf("--stream-key %s names a variant; give the key to its stream, %s", stream, whole)
		}
		if err := checkKey(key); err != nil {
			return fmt.Errorf("--stream-key %s: %w", stream, err)
		}
	}
	if c.OpenPublish && c.PublishKey != "" {
		return errors.New("--open-publish lets anyone publish and --publish-key does not; give one of them")
	}
	if c.PublishKey != "" || len(c.StreamKey) > 0 || c.OpenPublish {
		return nil
	}
	for flag, addr := range map[string]string{"--rtmp": c.RTMP, "--rtmps": c.RTMPS} {
		if addr != "" && !address.IsLoopback(addr) {
			return fmt.Errorf("anyone who can reach %s %s could publish; "+
				"set --publish-key, or allow that with --open-publish", flag, addr)
		}
	}
	return nil
}

// checkKey refuses what encoders would split or escape on the way.
func checkKey(key string) error {
	unsafe := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("/?&#%", r) }
	if strings.ContainsFunc(key, unsafe) {
		return errors.New("a key travels in a URL, so it must be ASCII without spaces or any of / ? & # %; " +
			"try: openssl rand -hex 16")
	}
	return nil
}
