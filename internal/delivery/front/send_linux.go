package front

import (
	"errors"
	"math/bits"
	"net/http"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// inlineBody is the largest body that is copied behind its header, to go in one call.
const inlineBody = 8 << 10

// sending is what is left of a response.
type sending struct {
	head, body []byte
	file       *File
	offset     int64
	broken     bool
	waited     bool // the socket filled up, so there is a write deadline

	out    []byte // head's buffer
	date   []byte // the Date line and the blank line
	second int64  // that it is for
}

func (s *sending) begin(hit Hit, now time.Time) {
	if now.Unix() != s.second {
		s.second = now.Unix()
		s.date = append(s.date[:0], "Date: "...)
		s.date = now.UTC().AppendFormat(s.date, http.TimeFormat)
		s.date = append(s.date, endOfHeader...)
	}
	s.out = append(s.out[:0], hit.Header...)
	s.out = append(s.out, s.date...)
	s.body = hit.Body
	if len(s.body) <= inlineBody {
		s.out = append(s.out, s.body...)
		s.body = nil
	}
	s.head = s.out
	s.file = hit.File
	s.offset = 0
	s.broken = false
	s.waited = false
}

// send writes a hit, and reports whether all of it went.
func (c *conn) send(hit Hit, now time.Time) bool {
	s := &c.work.sending
	s.begin(hit, now)
	err := c.raw.Write(c.transmit)
	s.body, s.file = nil, nil
	if s.waited {
		c.deadlineMoved = time.Time{} // the idle time counts from now
		_ = c.SetWriteDeadline(time.Time{})
	}
	if hit.File != nil {
		hit.File.Release()
	}
	if hit.Done != nil {
		hit.Done()
	}
	return err == nil && !s.broken
}

// tryTransmit sends as much as the socket takes. MSG_MORE holds the header back until the body follows, so that they
// share a packet, without the two extra calls that corking takes.
func (c *conn) tryTransmit(fd uintptr) bool {
	s := &c.work.sending
	for {
		var n int
		var errno syscall.Errno
		left := int64(len(s.body))
		if s.file != nil {
			left = s.file.size - s.offset
		}
		switch {
		case len(s.head) > 0 && left > 0:
			n, errno = transmit(fd, s.head, unix.MSG_MORE)
			s.head = s.head[n:]
		case len(s.head) > 0:
			n, errno = transmit(fd, s.head, 0)
			s.head = s.head[n:]
		case left == 0:
			return true
		case s.file == nil:
			n, errno = transmit(fd, s.body, 0)
			s.body = s.body[n:]
		default:
			n, errno = s.file.sendTo(fd, &s.offset, min(left, 1<<30))
		}
		switch {
		case errno == unix.EAGAIN:
			if !s.waited {
				s.waited = true
				_ = c.SetWriteDeadline(Deadline(left))
			}
			return false
		case errno == unix.EINTR:
		case n <= 0:
			s.broken = true
			return true
		}
	}
}

// sendTo sends from an offset, and moves that on. Until the file has been sent once, that may wait for the disk.
// After that it is in memory, and telling the scheduler would only have it hand our processor to another thread.
func (f *File) sendTo(fd uintptr, offset *int64, size int64) (int, syscall.Errno) {
	if f.warm.Load() && bits.UintSize == 64 {
		return outcome(unix.RawSyscall6(
			unix.SYS_SENDFILE, fd, uintptr(f.fd), uintptr(unsafe.Pointer(offset)), uintptr(size), 0, 0))
	}
	n, err := unix.Sendfile(int(fd), f.fd, offset, int(size))
	if *offset == f.size {
		f.warm.Store(true)
	}
	errno, _ := errors.AsType[syscall.Errno](err)
	return max(n, 0), errno
}

// Our sockets never block, so transmit and receive make their calls without telling the scheduler.

func transmit(fd uintptr, b []byte, flags uintptr) (int, syscall.Errno) {
	return outcome(unix.RawSyscall6(
		unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), flags|unix.MSG_NOSIGNAL, 0, 0))
}

func receive(fd uintptr, b []byte, flags uintptr) (int, syscall.Errno) {
	return outcome(unix.RawSyscall6(
		unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), flags, 0, 0))
}

func outcome(n, _ uintptr, errno syscall.Errno) (int, syscall.Errno) {
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}
