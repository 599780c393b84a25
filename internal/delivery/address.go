package delivery

import (
	"fmt"
	"net"
	"strconv"
)

// DefaultAddress is where a node serves HTTP unless told otherwise.
const DefaultAddress = ":8080"

// Check reports whether a server's address and limit on connections can work.
func Check(addr string, maxConnections int) error {
	if maxConnections < 0 {
		return fmt.Errorf("--max-connections must be 1 or more; got %d", maxConnections)
	}
	return CheckAddress("--http", addr)
}

// CheckAddress reports whether the value of a flag is empty or has the form of an address to listen on.
func CheckAddress(flag, addr string) error {
	_, port, _ := net.SplitHostPort(addr)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil && addr != "" {
		return fmt.Errorf("%s must be HOST:PORT, or :PORT for all addresses; got %.80q", flag, addr)
	}
	return nil
}

// LocalAddress returns the host and port at which a listener can be reached from this machine.
func LocalAddress(l net.Listener) string {
	if addr, ok := l.Addr().(*net.TCPAddr); ok && addr.IP.IsUnspecified() {
		return fmt.Sprint("localhost:", addr.Port)
	}
	return l.Addr().String()
}
