package session

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"reeltree/internal/security/token"
	"reeltree/internal/timeline"
)

// errKey names nothing that the publisher sent: a key in the wrong field would look like a stream's name.
var errKey = errors.New("wrong or missing key; publish to rtmp://HOST/live/NAME?key=KEY")

// Request is what a publisher asks for. Its name and key have not been checked.
type Request struct {
	Name string
	Key  string
	From string // its address
}

// Access says who may publish what.
type Access struct {
	PublishKey      string            // for every stream without a key of its own
	StreamKeys      map[string]string // by stream
	Open            bool              // anyone may publish a stream that has no key
	VariantSuffixes []string
	Pulled          []string // the streams that come from other servers
}

// claim is a source's right to write a stream.
type claim struct {
	stream  string
	variant string // the one rendition that it supplies; empty if it is the stream's only source
	from    string // an encoder's address
	keyed   bool   // it has shown the key
	own     bool   // it is a file or a pulled URL
}

// excludes reports whether two claims on one stream would write the same rendition.
func (c claim) excludes(other claim) bool {
	return c.variant == other.variant || c.variant == "" || other.variant == ""
}

// admit decides what a publisher may write.
func (a Access) admit(r Request) (claim, error) {
	stream, variant := a.Split(r.Name)
	key, hasOwnKey := a.StreamKeys[stream]
	if !hasOwnKey {
		key = a.PublishKey
	}
	keyed := key != ""
	if keyed && !token.Same(key, r.Key) {
		return claim{}, errKey
	}
	// Giving some streams keys closes all the others, unless the operator has left those open.
	othersClosed := len(a.StreamKeys) > 0 && !a.Open
	if !keyed && othersClosed {
		return claim{}, errKey
	}
	if timeline.CheckName(stream) != nil {
		return claim{}, timeline.ErrName
	}
	if slices.Contains(a.Pulled, stream) {
		return claim{}, fmt.Errorf("stream %q is pulled from another server; use another name", stream)
	}
	return claim{stream: stream, variant: variant, from: r.From, keyed: keyed}, nil
}

// Split divides a published name into its stream and its variant, if it has one. The longest suffix wins.
func (a Access) Split(name string) (stream, variant string) {
	stream = name
	for _, suffix := range a.VariantSuffixes {
		shorter, ok := strings.CutSuffix(name, suffix)
		if ok && shorter != "" && len(shorter) < len(stream) {
			stream = shorter
			variant = VariantName(suffix)
		}
	}
	return stream, variant
}

// VariantName returns the name of the rendition that a suffix stands for.
func VariantName(suffix string) string { return strings.TrimLeft(suffix, "_-.") }
