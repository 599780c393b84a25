// Package dnslb is an authoritative DNS server that gives each viewer the address of the best edge.
package dnslb

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"

	"reeltree/dnslb/internal/server"
	"reeltree/internal/ops/admin"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/gossip"
)

// Balancer is a balancer whose port is open.
type Balancer struct {
	config  Config
	server  *server.Server
	chooser *chooser
	admin   admin.Port
	group   *gossip.Group // nil outside a cluster
	queries *os.File      // nil without a query log
}

// Run runs a balancer until ctx ends.
func Run(ctx context.Context, c Config) error {
	b, err := New(c)
	if err != nil {
		return err
	}
	return b.Run(ctx)
}

// New reads the files and opens the ports. Call Run next: it serves, and releases them.
func New(c Config) (_ *Balancer, err error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	c = c.withDefaults()
	b := &Balancer{config: c}
	if b.chooser, err = newChooser(c, b.members); err != nil {
		return nil, err
	}
	zone, _ := c.zone(&b.chooser.Balancer) // Validate has checked it
	options := server.Options{Zone: zone, RateLimit: c.RateLimit, Log: c.Log}
	if c.QueryLog != "" {
		if b.queries, err = os.OpenFile(c.QueryLog, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644); err != nil {
			return nil, fmt.Errorf("the query log: %w", err)
		}
		options.Queries = b.queries
	}
	if b.server, err = server.Listen(c.Listen, options); err != nil {
		return nil, errors.Join(explainListen(err), b.close())
	}
	b.admin, err = admin.Listen(c.Admin, admin.Options{Metrics: b.metrics, Status: b.status, Log: c.Log})
	if err != nil {
		return nil, errors.Join(err, b.server.Close(), b.close())
	}
	if c.Cluster.Clustered() {
		port := "dns-" + strconv.Itoa(b.server.Addr().Port)
		if b.group, err = overlay.Observe(c.Cluster, port, b.chooser.wake, c.Log); err != nil {
			return nil, errors.Join(err, b.admin.Close(), b.server.Close(), b.close())
		}
	}
	return b, nil
}

// explainListen adds what to do to an error from opening the DNS port.
func explainListen(err error) error {
	if errors.Is(err, syscall.EADDRINUSE) && strings.Contains(err.Error(), ":53:") {
		return fmt.Errorf("%w; another DNS server has the port, and `ss -lnp sport = :53` names it. "+
			"Listen on an address that it does not use, such as --listen 192.0.2.53:53, "+
			"or for systemd-resolved set DNSStubListener=no in /etc/systemd/resolved.conf", err)
	}
	return fmt.Errorf("%w; choose another address to listen on", err)
}

func (b *Balancer) members() []gossip.Member {
	if b.group == nil {
		return nil
	}
	return b.group.Members()
}

// Address returns the host and port that it answers on.
func (b *Balancer) Address() string { return b.server.Addr().String() }

// Run serves until ctx ends. It can be called once.
func (b *Balancer) Run(ctx context.Context) error {
	stopAdmin := b.admin.Start()
	defer stopAdmin()
	work, ctx := errgroup.WithContext(ctx)
	if b.group != nil {
		work.Go(func() error { return errors.Join(b.group.Run(ctx), b.group.Close()) })
	}
	b.chooser.start(ctx, work)
	b.config.Log.Info("dnslb is ready", "dns", b.Address(), "domain", b.config.Domain, "policy", b.config.Policy)
	ns := b.server.Zone.NameServers[0]
	if b.config.NS == nil && ns.Addrs == nil && !b.config.Bare {
		const warning = "the zone's name server has no address; give --ns before the zone is delegated"
		b.config.Log.Warn(warning, "ns", ns.Name)
	}
	work.Go(func() error { return b.server.Run(ctx) })
	return errors.Join(work.Wait(), b.close())
}

func (b *Balancer) close() error {
	if b.queries == nil {
		return nil
	}
	return b.queries.Close()
}
