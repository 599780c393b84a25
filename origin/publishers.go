package origin

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"reeltree/origin/internal/rtmp"
)

// acceptPause keeps a failing accept, as when descriptors have run out, from spinning.
const acceptPause = 100 * time.Millisecond

// acceptPublishers serves a port until ctx ends and every publisher's last segment is recorded.
func (o *Origin) acceptPublishers(ctx context.Context, l net.Listener) {
	context.AfterFunc(ctx, func() { _ = l.Close() })
	var publishers sync.WaitGroup
	defer publishers.Wait()
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			o.config.Log.Warn("could not accept an RTMP connection", "err", err)
			time.Sleep(acceptPause)
			continue
		}
		o.lobby.enter(conn)
		publishers.Go(func() { o.servePublisher(ctx, conn) })
	}
}

func (o *Origin) servePublisher(ctx context.Context, conn net.Conn) {
	hangUp := func() { _ = conn.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	from := conn.RemoteAddr().String()

	p, err := rtmp.Handshake(conn)
	o.lobby.leave(conn)
	if err != nil {
		if !errors.Is(err, io.EOF) && ctx.Err() == nil && o.lobby.worthLogging() { // health checks connect and leave
			o.config.Log.Warn("RTMP handshake failed", "from", from, "err", err)
		}
		return
	}
	granted, err := o.config.admit(p.Target)
	var n *session
	if granted.from = from; err == nil {
		n, err = o.sessions.begin(ctx, granted)
	}
	if err != nil {
		o.config.Log.Warn("publisher refused", "from", from, "err", err)
		p.Refuse(err)
		return
	}
	n.log.Info("publisher connected", "from", from, "as", p.Name)
	stopHangUp := context.AfterFunc(n.ctx, hangUp)
	if err = p.Accept(); err == nil {
		err = n.record(p)
	}
	stopped := !stopHangUp()
	n.end()
	switch {
	case stopped:
		n.log.Info("publisher disconnected", "from", from, "reason", context.Cause(n.ctx))
	case err != nil:
		n.log.Warn("publisher dropped", "from", from, "err", err)
		p.Refuse(err)
	default:
		n.log.Info("publisher left", "from", from)
	}
}
