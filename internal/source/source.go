// Package source is what a server needs of whatever it serves: a recording on disk, a parent, or another program's
// folder. It imports no server and no storage, so one source can wrap another.
package source

import (
	"context"
	"io"
	"time"

	"reeltree/internal/timeline"
)

// Source has streams and their files. Errors from package fault are passed on to the viewer.
type Source interface {
	// Streams lists the streams by name.
	Streams(ctx context.Context) ([]timeline.Summary, error)
	// Stream returns the current state of one recording of a stream, or with no id, of the source's choice of them.
	Stream(ctx context.Context, name, id string) (*timeline.Recording, error)
	// Open opens what is at path under timeline.FilesRoute. Unless whole is set, the content may still be arriving.
	Open(ctx context.Context, path string, whole bool) (File, error)
}

// Followable is a source whose timelines a child can copy as they grow.
type Followable interface {
	Source
	// Follow returns the snapshots of one recording of a stream, or with no id, of the source's choice of them. They
	// are kept current until release is called.
	Follow(ctx context.Context, name, id string) (feed *timeline.Feed, release func(), err error)
}

// File is an open segment, key or init section.
type File struct {
	Content io.ReadSeekCloser // an *os.File is sent with sendfile
	ETag    string            // with its quotes
	Growing bool              // its writer may still add to it
	Media   Media
}

// Media is what a file gives its viewer to play, by which viewers are counted. It is zero for a key or an init section.
type Media struct {
	Stream, Recording string // empty in another program's folder
	// A player that has had one segment goes on to the next Number of the same Series.
	Series string
	Number int64
	Length time.Duration // of one segment, about
	Ranged bool          // the file holds many segments, and each is asked for as a range
}

// usualLength is taken for a segment whose timeline is not at hand.
const usualLength = 2 * time.Second

// OwnMedia returns the Media of a file of one of Reeltree's recordings. x is its rendition, or nil if that is not at
// hand. Renditions number their segments alike, so they are all one series.
func OwnMedia(f timeline.File, x *timeline.Rendition) Media {
	if f.Suffix != timeline.SegmentSuffix {
		return Media{}
	}
	m := Media{Stream: f.Stream, Recording: f.Recording, Number: f.Number, Length: usualLength}
	if x != nil {
		m.Length = x.UsualLength(f.Number)
	}
	return m
}

// OwnFile returns a file of one of Reeltree's recordings. Its name is enough of an ETag, since its bytes never change.
func OwnFile(f timeline.File, x *timeline.Rendition, content io.ReadSeekCloser) File {
	etag := `"` + f.Recording + "-" + f.Rendition + "-" + f.Name() + `"`
	return File{Content: content, ETag: etag, Media: OwnMedia(f, x)}
}
