package cache

import (
	"context"
	"errors"
	"io"
)

// reader is one viewer's place in a fetch.
type reader struct {
	fetch  *fetch
	ctx    context.Context
	offset int64
}

// Read returns what has arrived, and waits only if that is nothing.
func (r *reader) Read(b []byte) (int, error) {
	if r.offset >= r.fetch.size {
		return 0, io.EOF
	}
	readable, err := r.fetch.wait(r.ctx, r.offset+1)
	if err != nil {
		return 0, err
	}
	n, err := r.fetch.file.ReadAt(b[:min(int64(len(b)), readable-r.offset)], r.offset)
	r.offset += int64(n)
	return n, err
}

func (r *reader) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += r.offset
	case io.SeekEnd:
		offset += r.fetch.size
	}
	if offset < 0 {
		return r.offset, errors.New("seek before the start of a segment")
	}
	r.offset = offset
	return offset, nil
}

func (r *reader) Close() error {
	r.fetch.release()
	return nil
}
