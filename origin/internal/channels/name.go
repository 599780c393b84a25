package channels

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

var (
	accents    = regexp.MustCompile(`[\p{Mn}'’]`)
	separators = regexp.MustCompile(`[^a-z0-9_]+`)
	// foreign matches the letters that a name cannot keep.
	foreign = regexp.MustCompile(`[^\x00-\x7f\P{L}]`)
	spelled = strings.NewReplacer("ß", "ss", "æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "ð", "d", "þ", "th", "ı", "i")
)

// names returns the stream names for a file, in order of preference: "My Vídeo 1.MP4" is my-video-1, or if that is
// taken, my-video-1-mp4. The last depends on all of the file's name, so it is free.
func names(file string) []string {
	const longest = 100
	plain := func(s string) string {
		return spelled.Replace(accents.ReplaceAllString(norm.NFKD.String(strings.ToLower(s)), ""))
	}
	slug := func(s string) string {
		s = separators.ReplaceAllString(strings.ToLower(plain(s)), "-")
		return strings.Trim(s[:min(len(s), longest)], "-")
	}
	stem := strings.TrimSuffix(file, filepath.Ext(file))
	unique := strings.TrimPrefix(fmt.Sprintf("%s-%.3x", slug(stem), sha256.Sum256([]byte(norm.NFC.String(file)))), "-")
	if slug(stem) == "" || foreign.MatchString(plain(stem)) {
		return []string{unique}
	}
	return []string{slug(stem), slug(file), unique}
}

// ignored reports whether a file is hidden, unfinished by its name, or one of those that lie beside videos.
func ignored(file string) bool {
	return strings.HasPrefix(file, ".") || strings.HasSuffix(file, "~") || slices.Contains([]string{
		".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp",
		".srt", ".vtt", ".ass", ".sub", ".jpg", ".jpeg", ".png", ".txt", ".md", ".nfo", ".json", ".xml", ".ini", ".db",
	}, strings.ToLower(filepath.Ext(file)))
}
