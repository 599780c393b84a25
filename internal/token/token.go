// Package token is the access tokens in signed paths.
package token

import "regexp"

var inPath = regexp.MustCompile(`/t/[^/]+/`)

// Redact returns a path without the token in it, for a log.
func Redact(path string) string { return inPath.ReplaceAllString(path, "/t/-/") }
