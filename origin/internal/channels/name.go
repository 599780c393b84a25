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
	// spelled writes in ASCII the letters that are not an ASCII letter with an accent.
	spelled = strings.NewReplacer(
		"ß", "ss", "æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "ð", "d", "þ", "th", "ı", "i",
	)
)

// names returns the stream names for a file, in order of preference: "My Vídeo 1.MP4" is my-video-1, or if that is
// taken, my-video-1-mp4. The last depends on all of the file's name, so it is free.
func names(file string) []string {
	stem := strings.TrimSuffix(file, filepath.Ext(file))
	digest := sha256.Sum256([]byte(norm.NFC.String(file)))
	unique := strings.TrimPrefix(fmt.Sprintf("%s-%.3x", slug(stem), digest), "-")
	if slug(stem) == "" || foreign.MatchString(withoutAccents(stem)) {
		return []string{unique}
	}
	return []string{slug(stem), slug(file), unique}
}

func withoutAccents(s string) string {
	decomposed := norm.NFKD.String(strings.ToLower(s))
	return spelled.Replace(accents.ReplaceAllString(decomposed, ""))
}

// slug returns s in lower case, with a hyphen for each run of characters that a stream's name cannot have.
func slug(s string) string {
	const longest = 100
	s = separators.ReplaceAllString(strings.ToLower(withoutAccents(s)), "-")
	return strings.Trim(s[:min(len(s), longest)], "-")
}

var ignoredSuffixes = []string{
	".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp",
	".srt", ".vtt", ".ass", ".sub", ".jpg", ".jpeg", ".png", ".txt", ".md", ".nfo", ".json", ".xml", ".ini", ".db",
}

// ignored reports whether a file is hidden, unfinished by its name, or one of those that lie beside videos.
func ignored(file string) bool {
	if strings.HasPrefix(file, ".") || strings.HasSuffix(file, "~") {
		return true
	}
	return slices.Contains(ignoredSuffixes, strings.ToLower(filepath.Ext(file)))
}
