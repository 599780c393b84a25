//go:build !linux

package front

import "net"

// defaultLimit is what macOS allows a process at most, less room for files.
func defaultLimit() int { return 8000 }

func overflowSize() int { return maxOverflow }

// serve leaves every request to net/http.
func (f *Front) serve(c *net.TCPConn, from peer, _ Handler) {
	f.lend(&loan{TCPConn: c, front: f, remote: from.remote, unread: from.unread})
}
