package timeline

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"reeltree/internal/base/fault"
)

var namePattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,127}$`)

// ErrName says what CheckName asks for.
var ErrName = errors.New(`a name is 1 to 128 letters, digits, "_", "-" and inner ".", without ".m3u8"`)

// CheckName reports whether a stream, recording or rendition may be called name. Names become folders and parts of
// URLs as they are.
func CheckName(name string) error {
	if !namePattern.MatchString(name) || strings.HasSuffix(name, ".") || strings.HasSuffix(name, ".m3u8") {
		return fmt.Errorf("%w; got %.40q", ErrName, name)
	}
	return nil
}

// Place names one rendition of one recording, the same on every node.
type Place struct {
	Stream, Recording, Rendition string
}

func (p Place) String() string { return p.Stream + "/" + p.Recording + "/" + p.Rendition }

// FilesRoute is where every node serves segments and keys, from its root.
const FilesRoute = "seg/"

// Base returns the Base of the rendition.
func (p Place) Base() string { return FilesRoute + p.String() + "/" }

// File names a segment, key or page of one of our own recordings.
type File struct {
	Place
	Number int64
	Suffix string
}

// String returns the path that ParseFile reads.
func (f File) String() string { return f.Place.String() + "/" + f.Name() }

// Name returns the last element of the path.
func (f File) Name() string { return strconv.FormatInt(f.Number, 10) + f.Suffix }

// ParseFile reads STREAM/RECORDING/RENDITION/NUMBER followed by one of the suffixes. A file has only one spelling.
func ParseFile(path string, suffixes ...string) (File, error) {
	if parts := strings.Split(path, "/"); len(parts) == 4 {
		for _, suffix := range suffixes {
			n, err := strconv.ParseInt(strings.TrimSuffix(parts[3], suffix), 10, 64)
			place := Place{Stream: parts[0], Recording: parts[1], Rendition: parts[2]}
			f := File{Place: place, Number: n, Suffix: suffix}
			if err == nil && n >= 0 && f.Name() == parts[3] {
				return f, nil
			}
		}
	}
	return File{}, fault.NotFound("no file is called %.200q; take its URL from a playlist", path)
}

// Locate returns the rendition that a segment or key belongs to, if the recording can still supply the file.
func (r *Recording) Locate(f File) (*Rendition, error) {
	x := r.Rendition(f.Rendition)
	if r.ID != f.Recording || x == nil || f.Number >= x.End().Number {
		return nil, fault.NotFound("stream %q has no file %.200q; take its URL from a playlist", r.Stream, f)
	}
	expired := f.Number < x.Stored
	if expired && f.Suffix != SegmentSuffix {
		// A key serves later segments of its page, so it lasts as long as the page does.
		expired = f.Number/PageLength < x.Stored/PageLength
	}
	if expired {
		return nil, fault.Gone("%s has expired; the oldest segment is %d", f.Name(), x.Oldest.Number)
	}
	return x, nil
}
