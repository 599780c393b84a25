//go:build !linux

package front

import "net"

// defaultLimit is what macOS allows a process at most, less room for files.
func defaultLimit() int { return 8000 }

// serve leaves every request to net/http.
func (f *Front) serve(c *net.TCPConn, _ Handler) { go f.lend(&loan{TCPConn: c, front: f}) }
