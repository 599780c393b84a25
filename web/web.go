// Package web holds the stream list and the player.
package web

import (
	"embed"
	"io/fs"
)

//go:embed pages static
var files embed.FS

// Files returns the page templates under pages/ and what they load under static/. That includes hls.js if make put
// it there; otherwise the player loads the same version from a public CDN.
func Files() fs.FS { return files }
