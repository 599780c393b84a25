package feed

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"reeltree/internal/format/hls"
)

const (
	playlistTimeout = 10 * time.Second
	maxPlaylistSize = 16 << 20
)

// playlistDigest returns a digest of the media playlist at u, or of its first variant, or "" if there is none.
func playlistDigest(ctx context.Context, u *url.URL) string {
	ctx, cancel := context.WithTimeout(ctx, playlistTimeout)
	defer cancel()
	text, u := fetch(ctx, u)
	if variant := firstVariant(text, u); variant != nil {
		text, _ = fetch(ctx, variant)
	}
	if !strings.Contains(text, hls.TagDuration) {
		return ""
	}
	digest := sha256.New()
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "?") // some servers sign each answer afresh
		_, _ = io.WriteString(digest, line)
	}
	return hex.EncodeToString(digest.Sum(nil))
}

// firstVariant returns the URL of the first variant in a playlist that came from base, or nil if it lists none.
func firstVariant(text string, base *url.URL) *url.URL {
	_, variants, _ := strings.Cut(text, "#EXT-X-STREAM-INF")
	_, variants, _ = strings.Cut(variants, "\n")
	for line := range strings.Lines(variants) {
		uri := strings.TrimSpace(line)
		if uri == "" || line[0] == '#' {
			continue
		}
		if variant, err := base.Parse(uri); err == nil {
			return variant
		}
	}
	return nil
}

// fetch returns a body and the URL that it came from after redirects.
func fetch(ctx context.Context, u *url.URL) (string, *url.URL) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, u.String(), nil)
	if err != nil {
		return "", u
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", u
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxPlaylistSize))
	return string(text), response.Request.URL
}
