package front

import "context"

// Handler returns the answer to a request. If net/http is to give it, the Hit has no Header, and the Handover, unless
// nil, is the work that has been done so far. net/http's handler gets that from TakeHandover, and need not do it again.
type Handler func(Request) (Hit, Handover)

// Request is a plain GET of a whole resource. Its strings may be kept.
type Request struct {
	// Context ends soon after the client hangs up, or once the request has been answered.
	Context     context.Context
	Path        string
	Query       string
	Encodings   []byte // the Accept-Encoding header
	IfNoneMatch []byte
	Session     []byte // the CMCD-Session header
	Remote      string // the client, even behind a trusted proxy
}

// Hit is an answer that is ready to go.
type Hit struct {
	Header []byte // the status line and header lines, without the blank line
	Body   []byte
	File   *File  // in place of Body
	Done   func() // if set, called once it has been sent
}

// Size returns the length of the body.
func (h Hit) Size() int64 {
	if h.File != nil {
		return h.File.size
	}
	return int64(len(h.Body))
}

// Handover is what a Handler has found for a request that it does not answer.
type Handover interface {
	// Release lets go of it. The front calls this if net/http's handler never takes it.
	Release()
}
