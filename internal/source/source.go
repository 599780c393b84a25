// Package source is what a server needs of whatever it serves: a recording on disk, a parent, or another program's
// folder. It imports no server and no storage, so one source can wrap another.
package source

import (
	"context"
	"io"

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
}

// OwnFile returns a file of one of Reeltree's recordings. Its name is enough of an ETag, since its bytes never change.
func OwnFile(f timeline.File, content io.ReadSeekCloser) File {
	return File{Content: content, ETag: `"` + f.Recording + "-" + f.Rendition + "-" + f.Name() + `"`}
}
