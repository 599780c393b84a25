package node

import (
	"context"

	"reeltree/internal/delivery/ports"
	"reeltree/internal/overlay/link"
	"reeltree/internal/security/certs"
)

func (n *Node) portsConfig() ports.Config {
	c := n.options.ports()
	if n.options.Cluster.Clustered() {
		c.Cluster = certificateCluster{n}
	}
	return c
}

// certificateCluster reaches the members that a certificate may be shared with. It is not used until the node runs.
type certificateCluster struct{ node *Node }

func (c certificateCluster) Self() string              { return c.node.routing.Self() }
func (c certificateCluster) Others() map[string]string { return c.node.routing.Others() }

func (c certificateCluster) Ask(ctx context.Context, url, name, authority string) (share certs.Share, err error) {
	u, err := link.ParseURL(url)
	if err != nil {
		return share, err
	}
	member := link.NewParent(u, c.node.credentials)
	defer member.Close()
	err = member.Certificate(ctx, name, authority, &share)
	return share, err
}
