package cache

import (
	"context"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"os"
	"sync"
	"sync/atomic"

	"reeltree/internal/base/fault"
	"reeltree/internal/timeline"
)

// maxFetches bounds the different segments being fetched at once, and with that the connections to the parent.
const maxFetches = 512

// maxResumes is how often a download that breaks off is taken up again.
const maxResumes = 5

// Getter starts to download a segment from an offset on.
type Getter func(ctx context.Context, offset int64) (Body, error)

// Body is a download.
type Body interface {
	io.ReadCloser
	// Spoiled says that what came was not the segment.
	Spoiled()
}

// fetch is one download, which any number of readers follow through its file. It belongs to none of them.
type fetch struct {
	cache *Cache
	entry *entry
	size  int64
	file  *os.File
	users atomic.Int32 // the download and its readers; the last to leave closes file

	mu       sync.Mutex
	readable int64 // stays short of size until the digest has proved right
	err      error
	progress chan struct{} // closed and replaced on each change
}

// Fetch returns the segment under key: from the cache, from a download under way, or from one that it starts with
// get. It returns once there is something to read or, if whole is set, once all of it is there. Reads wait for the
// download for as long as ctx lasts, and never reach the end of a segment that differs from sum.
func (c *Cache) Fetch(
	ctx context.Context, key string, sum timeline.Checksum, whole bool, get Getter,
) (io.ReadSeekCloser, error) {
	c.mu.Lock()
	f := c.fetches[idOf(key)]
	if f == nil {
		// A download leaves the map only once its file can be opened, so this sees one that has just ended.
		if file := c.Open(key); file != nil {
			c.mu.Unlock()
			return file, nil
		}
		var err error
		if f, err = c.start(key, sum, get); err != nil {
			c.mu.Unlock()
			return nil, err
		}
	}
	f.users.Add(1)
	c.mu.Unlock()

	need := int64(1)
	if whole {
		need = f.size
	}
	if _, err := f.wait(ctx, need); err != nil {
		f.release()
		return nil, err
	}
	return &reader{fetch: f, ctx: ctx}, nil
}

// start begins a download. It is called with c.mu held.
func (c *Cache) start(key string, sum timeline.Checksum, get Getter) (*fetch, error) {
	if len(c.fetches) >= maxFetches || c.ctx.Err() != nil {
		return nil, fault.Busy("this edge is fetching all that it can at once; try again")
	}
	e := &entry{id: idOf(key), sum: sum.SHA256}
	if old, ok := c.index.Get(e.id); ok {
		c.delete(old)
	}
	c.index.Put(e.id, e, onDisk(sum.Size)) // this makes room first; a segment that cannot fit is served and not kept
	var file *os.File
	err := c.withRoom(func() (err error) {
		file, err = c.create(e)
		return err
	})
	if err != nil {
		c.index.Remove(e.id)
		return nil, err
	}
	f := &fetch{
		cache:    c,
		entry:    e,
		size:     sum.Size,
		file:     file,
		progress: make(chan struct{}),
	}
	f.users.Add(1)
	c.fetches[e.id] = f
	c.started.Add(1)
	c.running.Go(func() {
		err := f.download(c.ctx, get)
		if err != nil && c.ctx.Err() == nil {
			c.log.Warn("could not fetch a segment", "segment", key, "err", err)
		}
		c.finish(f, err)
	})
	return f, nil
}

func (c *Cache) create(e *entry) (*os.File, error) {
	if err := os.MkdirAll(c.dir, 0o700); err != nil { // cache folders do get cleaned out
		return nil, err
	}
	return os.OpenFile(c.path(e), os.O_RDWR|os.O_CREATE|os.O_TRUNC, 0o600)
}

// finish keeps the file of a download that has succeeded, deletes any other, and tells the readers.
func (c *Cache) finish(f *fetch, err error) {
	c.mu.Lock()
	if _, kept := c.index.Get(f.entry.id); err == nil && kept {
		f.entry.state.Store(verified)
	} else {
		c.index.Remove(f.entry.id)
		c.delete(f.entry)
	}
	delete(c.fetches, f.entry.id)
	c.mu.Unlock()
	if err == nil {
		f.report(f.size, nil)
	} else {
		f.report(0, err)
	}
	f.release()
}

// download fetches the segment, going on from where it was if a parent fails.
func (f *fetch) download(ctx context.Context, get Getter) error {
	out := &filler{fetch: f, digest: sha256.New()}
	for resumes := 0; ; resumes++ {
		body, err := get(ctx, out.written)
		if err != nil {
			return err
		}
		rest := io.LimitReader(body, f.size+1-out.written) // one byte more shows a body that is too long
		_, copyErr := io.CopyBuffer(out, rest, make([]byte, 64<<10))
		_ = body.Close()
		brokeOff := copyErr != nil && out.written < f.size
		switch {
		case out.err != nil:
			return out.err
		case brokeOff && resumes < maxResumes:
			continue
		case brokeOff:
			return fmt.Errorf("%w: %w", fault.Upstream("the parent broke off while sending the segment"), copyErr)
		case out.written != f.size || [sha256.Size]byte(out.digest.Sum(nil)) != f.entry.sum:
			body.Spoiled()
			return fault.Upstream("the parent sent other bytes than the origin recorded")
		default:
			return nil
		}
	}
}

// filler writes a download to its file, and lets readers have all but its end.
type filler struct {
	fetch   *fetch
	digest  hash.Hash
	written int64
	err     error // the disk's
}

func (w *filler) Write(b []byte) (int, error) {
	w.err = w.fetch.cache.withRoom(func() error {
		_, err := w.fetch.file.WriteAt(b, w.written)
		return err
	})
	if w.err != nil {
		return 0, w.err
	}
	w.digest.Write(b)
	w.written += int64(len(b))
	if w.written < w.fetch.size {
		w.fetch.report(w.written, nil)
	}
	return len(b), nil
}

// report wakes the readers with how many bytes they may read, or with why the download failed.
func (f *fetch) report(readable int64, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.readable = readable
	f.err = err
	close(f.progress)
	f.progress = make(chan struct{})
}

// wait returns how many bytes can be read, once that is at least n.
func (f *fetch) wait(ctx context.Context, n int64) (int64, error) {
	for {
		f.mu.Lock()
		readable := f.readable
		err := f.err
		progress := f.progress
		f.mu.Unlock()
		if err != nil || readable >= n {
			return readable, err
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

func (f *fetch) release() {
	if f.users.Add(-1) == 0 {
		_ = f.file.Close()
	}
}
