package origin

import (
	"errors"
	"fmt"
	"strings"

	"reeltree/internal/base/address"
	"reeltree/internal/security/token"
	"reeltree/internal/timeline"
	"reeltree/origin/internal/rtmp"
)

// errKey names nothing that the publisher sent: a key in the wrong field would look like a stream's name.
var errKey = errors.New("wrong or missing key; publish to rtmp://HOST/live/NAME?key=KEY")

// admit decides what a publisher may write.
func (c *Config) admit(t rtmp.Target) (claim, error) {
	granted := c.claimOf(t.Name)
	key, own := c.StreamKey[granted.stream]
	if !own {
		key = c.PublishKey
	}
	if granted.keyed = key != ""; granted.keyed && !token.Same(key, t.Key) || !granted.keyed && len(c.StreamKey) > 0 && !c.OpenPublish {
		return claim{}, errKey
	}
	if timeline.CheckName(granted.stream) != nil {
		return claim{}, timeline.ErrName
	}
	if _, pulled := c.Pull[granted.stream]; pulled {
		return claim{}, fmt.Errorf("stream %q is pulled from another server; use another name", granted.stream)
	}
	return granted, nil
}

// claimOf splits a published name into its stream and variant.
func (c *Config) claimOf(name string) claim {
	granted := claim{stream: name}
	for _, suffix := range c.VariantSuffix {
		if stream, ok := strings.CutSuffix(name, suffix); ok && stream != "" && len(stream) < len(granted.stream) {
			granted = claim{stream: stream, variant: variantName(suffix)}
		}
	}
	return granted
}

func variantName(suffix string) string { return strings.TrimLeft(suffix, "_-.") }

func (c *Config) validateAccess() error {
	if err := checkKey(c.PublishKey); err != nil {
		return fmt.Errorf("--publish-key: %w", err)
	}
	for stream, key := range c.StreamKey {
		if timeline.CheckName(stream) != nil || key == "" {
			return errors.New("--stream-key takes a stream's name and its key, as NAME=KEY")
		}
		if whole := c.claimOf(stream); whole.variant != "" {
			return fmt.Errorf("--stream-key %s names a variant; give the key to its stream, %s", stream, whole.stream)
		}
		if err := checkKey(key); err != nil {
			return fmt.Errorf("--stream-key %s: %w", stream, err)
		}
	}
	if c.OpenPublish && c.PublishKey != "" {
		return errors.New("--open-publish lets anyone publish and --publish-key does not; give one of them")
	}
	for flag, addr := range map[string]string{"--rtmp": c.RTMP, "--rtmps": c.RTMPS} {
		if addr != "" && !address.IsLoopback(addr) && c.PublishKey == "" && len(c.StreamKey) == 0 && !c.OpenPublish {
			return fmt.Errorf("anyone who can reach %s %s could publish; set --publish-key, or allow that with --open-publish", flag, addr)
		}
	}
	return nil
}

// checkKey refuses what encoders would split or escape on the way.
func checkKey(key string) error {
	if strings.ContainsFunc(key, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("/?&#%", r) }) {
		return errors.New("a key travels in a URL, so it must be ASCII without spaces or any of / ? & # %; try: openssl rand -hex 16")
	}
	return nil
}
