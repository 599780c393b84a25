package congestion

import (
	"cmp"
	"errors"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

func setOption(socket int) error {
	return unix.SetsockoptString(socket, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "bbr")
}

// tryBBR asks for BBR on a socket that has no route yet, so that only the kernel's own rules can refuse it.
func tryBBR() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil // that is no refusal of BBR
	}
	defer unix.Close(socket)
	return setOption(socket)
}

func setBBR(conn net.Conn) error {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return errors.ErrUnsupported
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	var refusal error
	err = raw.Control(func(fd uintptr) { refusal = setOption(int(fd)) })
	return cmp.Or(err, refusal)
}
