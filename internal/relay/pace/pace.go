// Package pace decides when a node's downloads from its parents may use the link: live segments first, in the order
// in which they play, and everything else in what is left. See docs/edges.md.
//
// A receiver cannot rank its TCP connections, and the sender's kernel buffers megabytes for each. So whatever is not
// live is asked for a piece at a time, and the pieces under way are held to a window.
package pace

import (
	"sync"
	"time"
)

// Queue is one node's downloads. Its zero value is ready.
type Queue struct {
	mu     sync.Mutex
	window window

	live     []*liveTurn // those that are waiting too
	lastLive time.Time   // when one last ended

	waiting []*Turn // in the order in which they came
	running []*Turn
	lastOld time.Time   // when one last began
	timer   *time.Timer // set while some are waiting
}
