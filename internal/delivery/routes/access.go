package routes

import "strings"

// Access says who may ask for a route.
type Access struct {
	Who Asker
	// Stream returns the name of the stream that a path is about, given its Rest. Only StreamViewer has it.
	Stream func(rest string) string
}

// Asker is a kind of client.
type Asker int

// Viewers are asked for tokens only by a node that has --sign-key.
const (
	Anyone       Asker = iota
	AnyViewer          // has a token for some stream
	StreamViewer       // has a token for the stream in the path
	Child              // is another node, and signs its request if this one has a key
)

var (
	anyone    = Access{Who: Anyone}
	anyViewer = Access{Who: AnyViewer}
	children  = Access{Who: Child}
)

func streamIn(stream func(rest string) string) Access {
	return Access{Who: StreamViewer, Stream: stream}
}

func allOfIt(rest string) string      { return rest }
func playlistName(rest string) string { return strings.TrimSuffix(rest, ".m3u8") }
func clipName(rest string) string     { return strings.TrimSuffix(rest, ".mp4") }

func firstFolder(rest string) string {
	folder, _, _ := strings.Cut(rest, "/")
	return folder
}
