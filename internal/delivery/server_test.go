package delivery_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"reeltree/internal/clip"
	"reeltree/internal/delivery"
	"reeltree/internal/delivery/ports"
	"reeltree/internal/overlay/link"
	"reeltree/internal/source"
	"reeltree/internal/swarm"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/internal/timeline"
	"reeltree/web"
)

// newServer returns a node's server that is in no cluster. Its link is locked, with a key that no test has.
func newServer(t *testing.T, o delivery.Options) *delivery.Server {
	o.Log = testkit.NewLog(t, "server").Logger()
	o.Web = web.Files()
	var err error
	o.Ports, err = ports.Listen(ports.Config{HTTP: "127.0.0.1:0"}, nil, o.Log)
	require.NoError(t, err)
	sharing, err := swarm.New(swarm.Config{}, nil)
	require.NoError(t, err)
	t.Cleanup(sharing.Close)
	clips := clip.NewExporter(t.TempDir())
	t.Cleanup(func() { require.NoError(t, clips.Close()) })
	s, err := delivery.NewNodeServer(o, delivery.NodeParts{
		Steering: delivery.Steering{Adrift: func() bool { return false }, Cluster: delivery.Alone{}},
		Children: link.NewServer(link.ServerOptions{Keys: []string{"cluster key"}}),
		Sharing:  sharing,
		Clips:    clips,
		Live:     func(timeline.Place) {},
	})
	require.NoError(t, err)
	return s
}

// serve serves a source until the test ends.
func serve(t *testing.T, from source.Source, signKeys ...string) *delivery.Server {
	s := newServer(t, delivery.Options{Source: from, SignKeys: signKeys})
	testnode.Serve(t, s.Run)
	return s
}
