package viewer

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"syscall"
)

// failure is an error whose text is its cause as the report shows it.
type failure string

func (f failure) Error() string { return string(f) }

// Exhausted is the cause of errors that are the tester's own fault.
const Exhausted = "the tester ran out of descriptors or ports"

// cause puts an error into words that hold no address or URL, so that like errors are counted together.
func cause(err error) string {
	named, isNamed := errors.AsType[failure](err)
	_, isDNS := errors.AsType[*net.DNSError](err)
	_, isCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case err == nil:
		return ""
	case isTimeout(err):
		return "timeout"
	case isNamed:
		return string(named)
	case isDNS:
		return "name not found"
	case isCertificate:
		return "certificate not trusted"
	case errors.Is(err, syscall.EMFILE), errors.Is(err, syscall.ENFILE), errors.Is(err, syscall.EADDRNOTAVAIL):
		return Exhausted
	case errors.Is(err, syscall.ECONNREFUSED):
		return "connection refused"
	case errors.Is(err, io.ErrUnexpectedEOF):
		return string(errTruncated)
	case errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE), errors.Is(err, io.EOF):
		return "connection closed"
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err.Error()
}

const errTruncated = failure("truncated")

func isTimeout(err error) bool {
	e, ok := errors.AsType[net.Error](err)
	return ok && e.Timeout()
}
