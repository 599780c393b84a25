//go:build !linux

package congestion

import (
	"errors"
	"net"
)

func tryBBR() error { return errors.ErrUnsupported }

func setBBR(net.Conn) error { return errors.ErrUnsupported }
