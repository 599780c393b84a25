package delivery

import (
	"reeltree/internal/clip"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/pop"
	"reeltree/internal/timeline"
)

// NewFolderServer returns a server for another program's HLS. It has no children, clips, sharing or other PoPs.
func NewFolderServer(o Options) (*Server, error) {
	s, err := newServer(o, Steering{Role: pop.Edge, Adrift: func() bool { return false }, Cluster: Alone{}})
	if err != nil {
		return nil, err
	}
	s.handle(routes.Watch, s.watchPage(false))
	s.handle(routes.Clip, refuseClip)
	return s, nil
}

// NodeParts is what an origin or an edge has beyond Options. All are needed.
type NodeParts struct {
	Steering Steering
	Children Children
	Sharing  Sharing
	Clips    *clip.Exporter
	// Live is told each time a viewer gets a playlist that is still growing.
	Live func(timeline.Place)
}

// NewNodeServer returns the server of an origin or an edge.
func NewNodeServer(o Options, parts NodeParts) (*Server, error) {
	s, err := newServer(o, parts.Steering)
	if err != nil {
		return nil, err
	}
	s.live = parts.Live
	s.ownFiles = true
	s.gate.children = parts.Children
	s.handle(routes.Watch, s.watchPage(true))
	s.handle(routes.Clip, clipper{s, parts.Clips}.serve)

	peers := peers{s, parts.Sharing}
	s.handle(routes.Probe, peers.serveProbe)
	s.handle(routes.Report, peers.serveReport)
	s.handle(routes.Digest, peers.serveDigest)

	s.handle(routes.Link, s.linkHandler(parts.Children))
	s.handle(routes.LinkReport, s.linkHandler(parts.Children))
	s.handle(routes.LinkDigest, peers.serveDigest)
	s.handle(routes.LinkFile, s.serveChildFile)
	return s, nil
}
