// Package address is the addresses that servers listen on.
package address

import (
	"fmt"
	"net"
	"strconv"
	"strings"
)

// Check reports whether the value of a flag is empty or has the form of an address to listen on.
func Check(flag, addr string) error {
	_, port, _ := net.SplitHostPort(addr)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil && addr != "" {
		return fmt.Errorf("%s must be HOST:PORT, or :PORT for all addresses; got %.80q", flag, addr)
	}
	return nil
}

// IsLoopback reports whether a host, with or without a port, can be reached only from this machine.
func IsLoopback(addr string) bool {
	if host, _, err := net.SplitHostPort(addr); err == nil {
		addr = host
	}
	return net.ParseIP(strings.Trim(addr, "[]")).IsLoopback() || strings.EqualFold(addr, "localhost")
}

// Local returns the host and port at which a listener can be reached from this machine.
func Local(l net.Listener) string {
	if addr, ok := l.Addr().(*net.TCPAddr); ok && addr.IP.IsUnspecified() {
		return fmt.Sprint("localhost:", addr.Port)
	}
	return l.Addr().String()
}
