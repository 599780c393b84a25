package routes

import "strconv"

// Caching says how long browsers and caches may keep a route's answers. No cache keeps an error or a redirect.
type Caching int

// The policies.
const (
	Never        Caching = iota
	Revalidate           // it may be kept, but is checked before each use
	WithTimeline         // it is kept briefly, since it changes as the recording grows or expires
	Immutable            // it is kept for good
)

// Content is what a policy needs to know of one answer. The zero value is something finished and public.
type Content struct {
	Growing bool // more may be added to it
	Target  int  // the target duration of a growing playlist, in seconds
	Key     bool // it decrypts segments
	Signed  bool // it goes to a child that has signed its request
}

// Header returns the value of Cache-Control.
func (c Caching) Header(content Content) string {
	switch c {
	case Revalidate:
		return "no-cache"
	case WithTimeline:
		return timelineHeader(content)
	case Immutable:
		return immutableHeader(content)
	default:
		return "no-store"
	}
}

func timelineHeader(content Content) string {
	if content.Growing {
		// A player waits at least half a target duration before it asks again.
		return "public, max-age=" + strconv.Itoa(content.Target/2)
	}
	// A finished range changes only by expiring, and by default its segments outlast that by longer than this.
	return "public, max-age=10"
}

func immutableHeader(content Content) string {
	switch {
	case content.Signed:
		return "private" // a shared cache would hand it to those who cannot sign
	case content.Growing:
		return "no-cache"
	case content.Key:
		return "private, max-age=3600"
	default:
		return "public, max-age=31536000, immutable"
	}
}
