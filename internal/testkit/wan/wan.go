// Package wan joins network namespaces by links with delay, loss and a rate, for tests and benchmarks. It carries their
// packets between TUN devices itself, since not every kernel has netem. It needs Linux, and is for a process in a
// network namespace of its own.
package wan

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
)

const (
	subnet  = "10.78.0."
	mtu     = 1500
	ipv4    = 4
	minSize = 20 // of an IPv4 header
	// lastOfDestination is where an IPv4 header has the last byte of its destination, which is the host's number.
	lastOfDestination = 19
)

// IP returns the address at which the other hosts reach a host, whose number is from 1 to 254.
func IP(host int) string { return fmt.Sprint(subnet, host) }

type direction struct{ from, to int }

// Network is some hosts and the links between them. Hosts with no link of their own have a perfect one.
type Network struct {
	closed chan struct{}

	mu      sync.RWMutex
	devices map[int]*os.File
	lanes   map[direction]*lane
}

// New returns a network with no hosts.
func New() *Network {
	return &Network{closed: make(chan struct{}), devices: map[int]*os.File{}, lanes: map[direction]*lane{}}
}

// Attach gives a namespace that "ip netns" knows the address IP(host). Its route has CUBIC, as on most servers,
// whatever this machine's default is. With locked, programs cannot choose another algorithm.
func (n *Network) Attach(namespace string, host int, locked bool) error {
	name := fmt.Sprint("wan", host)
	device, err := openTUN(name)
	if err != nil {
		return fmt.Errorf("making the TUN device %s: %w", name, err)
	}
	algorithm := "cubic"
	if locked {
		algorithm = "lock cubic"
	}
	// The device's long queue keeps a busy machine from adding losses of its own.
	const script = `ip link set "$1" netns "$2"
		ip -n "$2" address add "$3/32" dev "$1"
		ip -n "$2" link set "$1" txqueuelen 10000 up
		ip -n "$2" route add "$4" dev "$1" congctl $5`
	setUp := exec.Command("sh", "-ec", script, "sh", name, namespace, IP(host), subnet+"0/24", algorithm)
	out, err := setUp.CombinedOutput()
	if err != nil {
		_ = device.Close()
		return fmt.Errorf("setting up %s: %w: %s", name, err, strings.TrimSpace(string(out)))
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.devices[host] = device
	go n.carry(host, device)
	return nil
}

// Connect puts one link between a host and some others, who share its rate and its queues.
func (n *Network) Connect(link Link, host int, others ...int) {
	outward := newLane(link)
	inward := newLane(link)
	go outward.deliver(n.closed)
	go inward.deliver(n.closed)
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, other := range others {
		n.lanes[direction{from: host, to: other}] = outward
		n.lanes[direction{from: other, to: host}] = inward
	}
}

// Close removes the hosts' devices.
func (n *Network) Close() {
	close(n.closed)
	n.mu.RLock()
	defer n.mu.RUnlock()
	for _, device := range n.devices {
		_ = device.Close()
	}
}

// carry passes on what a host sends, until its device is closed.
func (n *Network) carry(from int, device *os.File) {
	buffer := make([]byte, mtu)
	for {
		size, err := device.Read(buffer)
		if err != nil {
			return
		}
		if size >= minSize && buffer[0]>>4 == ipv4 {
			n.forward(direction{from: from, to: int(buffer[lastOfDestination])}, buffer[:size])
		}
	}
}

func (n *Network) forward(d direction, data []byte) {
	n.mu.RLock()
	device := n.devices[d.to]
	lane := n.lanes[d]
	n.mu.RUnlock()
	if device == nil {
		return
	}
	if lane == nil {
		_, _ = device.Write(data) // a host that is down loses it
		return
	}
	lane.send(bytes.Clone(data), device)
}
