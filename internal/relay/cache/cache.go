// Package cache is an edge's segments on disk: bounded by size, checked against their digests, and fetched once.
package cache

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"

	"reeltree/internal/base/lru"

	"github.com/gofrs/flock"
	"golang.org/x/time/rate"
)

// Cache is a folder of segments that this process has locked.
type Cache struct {
	dir   string
	lock  *flock.Flock
	log   *slog.Logger
	index *lru.Cache[id, *entry]

	ctx         context.Context // ends the fetches
	cancel      context.CancelFunc
	running     sync.WaitGroup
	started     atomic.Uint64  // counts the fetches
	fullWarning rate.Sometimes // limits how often a full disk is logged

	mu      sync.Mutex
	fetches map[id]*fetch
}

// id stands for a key, which is not fit to be a file's name.
type id [16]byte

func idOf(key string) id {
	sum := sha256.Sum256([]byte(key))
	return id(sum[:len(id{})])
}

// entry is a file that counts against the cache's size.
type entry struct {
	id    id
	sum   [sha256.Size]byte
	state atomic.Int32
}

// The states of an entry.
const (
	filling   = iota // a fetch is writing it
	unchecked        // an earlier process left it, perhaps half written: nothing here is ever synced
	verified         // it is whole, and has the right digest
)

func (c *Cache) path(e *entry) string {
	return filepath.Join(c.dir, hex.EncodeToString(e.id[:])+"-"+hex.EncodeToString(e.sum[:])+suffix)
}

// Open returns the segment under key, or nil if the cache does not have all of it.
func (c *Cache) Open(key string) *os.File {
	e, ok := c.index.Get(idOf(key))
	if !ok || e.state.Load() == filling {
		return nil
	}
	f, err := os.Open(c.path(e))
	if err != nil {
		return nil
	}
	if e.state.Load() == unchecked {
		if !hasDigest(f, e.sum) {
			_ = f.Close()
			return nil // the fetch that follows replaces it
		}
		e.state.Store(verified)
	}
	return f
}

// hasDigest reports whether a file can be read and has the given SHA-256. It does not move the file's offset.
func hasDigest(f *os.File, want [sha256.Size]byte) bool {
	const wholeFile = 1 << 62
	digest := sha256.New()
	if _, err := io.Copy(digest, io.NewSectionReader(f, 0, wholeFile)); err != nil {
		return false
	}
	return [sha256.Size]byte(digest.Sum(nil)) == want
}

// Delete deletes the segment under key, if there is one.
func (c *Cache) Delete(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e, ok := c.index.Get(idOf(key)); ok {
		c.index.Remove(e.id)
		c.delete(e)
	}
}

// withRoom calls write until it does not find the disk full, and each time that it does, deletes the tenth of the cache
// that was used longest ago. Writers that find it full together delete the same tenth.
func (c *Cache) withRoom(write func() error) error {
	for {
		used := c.Used()
		if err := write(); !errors.Is(err, syscall.ENOSPC) || used == 0 {
			return err
		}
		c.fullWarning.Do(func() {
			c.log.Warn("the cache's disk is full, so it keeps less; free some space or lower --cache-size",
				"cache", c.dir, "bytes", used)
		})
		c.index.Shrink(used * 9 / 10)
	}
}

// Used returns the bytes that the segments take on disk.
func (c *Cache) Used() int64 { return c.index.Used() }

// Fetches returns how many downloads it has started.
func (c *Cache) Fetches() uint64 { return c.started.Load() }

// Close ends the fetches under way and unlocks the folder.
func (c *Cache) Close() error {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.running.Wait()
	return c.lock.Close()
}
