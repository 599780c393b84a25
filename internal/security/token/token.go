// Package token makes and checks the tokens in signed paths, /t/TOKEN/... See docs/security.md.
package token

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"reeltree/internal/base/fault"
)

// Route is what a signed path begins with.
const Route = "/t/"

// maxKeys is one key to sign with, and one that is on its way in or out.
const maxKeys = 2

// Why a token is refused.
var (
	errMissing = fault.New(http.StatusForbidden, "this server needs a signed link, such as /t/TOKEN/watch/NAME")
	errForged  = fault.New(http.StatusForbidden, "this link's token is not valid")
	errExpired = fault.New(http.StatusForbidden, "this link has expired; get a new one")
	ErrStream  = fault.New(http.StatusForbidden, "this link's token is for another stream")
)

// Same compares two secrets. It takes the same time wherever they differ, and whatever their lengths.
func Same(a, b string) bool {
	x := sha256.Sum256([]byte(a))
	y := sha256.Sum256([]byte(b))
	return hmac.Equal(x[:], y[:])
}

// CheckKeys reports whether these can be a node's --sign-key.
func CheckKeys(keys []string) error {
	if slices.Contains(keys, "") {
		return errors.New("--sign-key is empty, which would protect nothing; try: openssl rand -hex 32")
	}
	if len(keys) > maxKeys {
		return errors.New("--sign-key may be given twice, for a rotation, and no more")
	}
	return nil
}

// Mint returns NAME.EXPIRY.SIGNATURE, where the signature is the HMAC-SHA256 of all before its dot.
func Mint(key, stream string, expires time.Time) string {
	claim := stream + "." + strconv.FormatInt(expires.Unix(), 10)
	return claim + "." + string(newSigner(key).sign(claim))
}

type signer struct {
	mac    hash.Hash
	buffer [256]byte
}

func newSigner(key string) *signer { return &signer{mac: hmac.New(sha256.New, []byte(key))} }

// sign's result lasts until the next call.
func (s *signer) sign(claim string) []byte {
	s.mac.Reset()
	s.mac.Write(append(s.buffer[:0], claim...))
	sum := s.mac.Sum(s.buffer[:0])
	return hex.AppendEncode(s.buffer[sha256.Size:sha256.Size], sum) // in the buffer, after the sum
}

// Grant is what a token allows.
type Grant struct {
	Stream  string
	Expires time.Time
}

// Checker checks tokens without allocating, since that is done for every request.
type Checker struct{ signers []*sync.Pool }

// NewChecker returns a checker that takes a token of any of the keys, or nil if there are none.
func NewChecker(keys []string) *Checker {
	if len(keys) == 0 {
		return nil
	}
	c := &Checker{}
	for _, key := range keys {
		c.signers = append(c.signers, &sync.Pool{New: func() any { return newSigner(key) }})
	}
	return c
}

// Check returns what a token allows now.
func (c *Checker) Check(token string, now time.Time) (Grant, error) {
	if token == "" {
		return Grant{}, errMissing
	}
	claim, signature := cutLast(token)
	stream, expiry := cutLast(claim)
	seconds, err := strconv.ParseInt(expiry, 10, 64)
	wellFormed := err == nil && stream != "" && len(signature) == 2*sha256.Size
	switch {
	case !wellFormed || !c.signed(claim, signature):
		return Grant{}, errForged
	case now.Unix() >= seconds:
		return Grant{}, errExpired
	}
	return Grant{Stream: stream, Expires: time.Unix(seconds, 0)}, nil
}

// signed reports whether a signature is that of any of the keys.
func (c *Checker) signed(claim, signature string) bool {
	var given [2 * sha256.Size]byte
	copy(given[:], signature)
	for _, pool := range c.signers {
		s := pool.Get().(*signer)
		ok := hmac.Equal(s.sign(claim), given[:])
		pool.Put(s)
		if ok {
			return true
		}
	}
	return false
}

// Stream returns the stream that a token claims to be for.
func Stream(token string) string {
	claim, _ := cutLast(token)
	stream, _ := cutLast(claim)
	return stream
}

// cutLast cuts at the last dot. Without one, all of s is after it.
func cutLast(s string) (before, after string) {
	i := strings.LastIndexByte(s, '.')
	return s[:max(i, 0)], s[i+1:]
}

// Split takes the token out of a path. It is empty if the path has none.
func Split(path string) (token, rest string) {
	if signed, ok := strings.CutPrefix(path, Route); ok {
		if i := strings.IndexByte(signed, '/'); i >= 0 {
			return signed[:i], signed[i:]
		}
	}
	return "", path
}

// inPath finds a token wherever a site has put it. The bitrate proxy's own paths hold another path, encoded.
var inPath = regexp.MustCompile(`[\w.-]+\.\d+\.[[:xdigit:]]{32,}|(/_abr/)[^/]+`)

// Redact returns a path or URL without any token in it, for a log.
func Redact(path string) string { return inPath.ReplaceAllString(path, "$1-") }

var afterRoute = regexp.MustCompile(Route + `[^/]+/`)

// RedactRoute returns a path without whatever follows Route in it. Unlike Redact it goes by the place and not by the
// form, so it also hides another server's tokens.
func RedactRoute(path string) string { return afterRoute.ReplaceAllString(path, Route+"…/") }
