package cache

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"reeltree/internal/base/lru"

	"github.com/gofrs/flock"
	"golang.org/x/time/rate"
)

const (
	suffix   = ".segment"
	lockFile = "reeltree.lock"

	// maxDefaultFolders is how many edges one user can run on a machine without naming their folders.
	maxDefaultFolders = 1000
)

// segmentName matches the only files that the cache ever deletes, so it is safe in a folder that holds others.
var segmentName = regexp.MustCompile(`^([0-9a-f]{32})-([0-9a-f]{64})\.segment$`)

var errInUse = errors.New("is in use by another node; give this edge its own --cache")

// Open locks dir, creating it if need be, and takes over the segments in it. With no dir, it takes the first folder
// under the user's cache folder that no other edge is using.
func Open(dir string, size int64, log *slog.Logger) (*Cache, error) {
	if dir != "" {
		return open(dir, size, log)
	}
	home, err := os.UserCacheDir()
	if err != nil {
		return nil, fmt.Errorf("there is no default cache folder (%w); name one with --cache", err)
	}
	for n := 1; ; n++ {
		c, err := open(filepath.Join(home, "reeltree", fmt.Sprint("edge-", n)), size, log)
		if !errors.Is(err, errInUse) || n == maxDefaultFolders {
			return c, err
		}
	}
}

func open(dir string, size int64, log *slog.Logger) (*Cache, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("%w; name a folder that can be written with --cache", err)
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, fmt.Errorf("%s %w", dir, errInUse)
	}
	ctx, cancel := context.WithCancel(context.Background())
	c := &Cache{
		dir:         dir,
		lock:        lock,
		log:         log,
		ctx:         ctx,
		cancel:      cancel,
		fullWarning: rate.Sometimes{Interval: time.Hour},
		fetches:     map[id]*fetch{},
	}
	c.index = lru.New(size, func(_ id, e *entry) { c.delete(e) })
	if err := c.adopt(); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Dir returns the cache's folder.
func (c *Cache) Dir() string { return c.dir }

// adopt indexes the files of an earlier process, oldest first.
func (c *Cache) adopt() error {
	entries, err := os.ReadDir(c.dir)
	var files []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && segmentName.MatchString(entry.Name()) {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, info := range files {
		parts := segmentName.FindStringSubmatch(info.Name())
		e := &entry{}
		_, _ = hex.Decode(e.id[:], []byte(parts[1])) // the pattern has checked the digits
		_, _ = hex.Decode(e.sum[:], []byte(parts[2]))
		e.state.Store(unchecked)
		if !c.index.Put(e.id, e, onDisk(info.Size())) {
			c.delete(e)
		}
	}
	return err
}

// onDisk rounds a file's size up to whole blocks.
func onDisk(size int64) int64 {
	const block = 4096
	return (size/block + 1) * block
}

func (c *Cache) delete(e *entry) {
	if err := os.Remove(c.path(e)); err != nil && !errors.Is(err, os.ErrNotExist) {
		c.log.Warn("could not delete from the cache", "err", err)
	}
}
