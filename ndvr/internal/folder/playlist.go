package folder

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/textfile"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

const (
	// A request looks at the file itself unless that was done within freshFor.
	freshFor = 10 * time.Millisecond
	// A playlist that has not changed for dormantAfter is polled only every dormantPoll.
	dormantAfter = time.Minute
	dormantPoll  = 3 * time.Second

	// A file that is missing or too short may be in the middle of being rewritten. After settleTime it is not.
	settleTime = 500 * time.Millisecond
	// A file can change again within one tick of the clock that dates it, so one this new is read again.
	clockTick = 50 * time.Millisecond

	// maxWholeSize bounds the files that must be read whole each time: multivariant playlists, and UTF-16.
	maxWholeSize = 16 << 20
)

// playlist follows one file.
type playlist struct {
	folder *Folder
	name   string

	state   atomic.Pointer[state]
	checked atomic.Pointer[time.Time]
	// accompanies says that a multivariant playlist lists it as sound or subtitles for its variants.
	accompanies atomic.Bool

	mu           sync.Mutex
	seen         fs.FileInfo // the version of the file that has been read
	missingSince time.Time   // since when the file has been missing or too short
	follower     *follower
	lastID       string // what the first segment of the latest recording gave as an id
}

// state is what a playlist last said. Unless err is set, it has a rendition or a listing.
type state struct {
	id        string
	rendition *timeline.Rendition
	listing   *timeline.Listing
	kinds     *kinds
	growing   bool // the files that it names may still be added to
	ranged    bool // its segments are byte ranges
	err       error

	accompaniments []string // the listing's members that are not variants
}

// latest returns the state without looking at the file, unless it has never been read.
func (p *playlist) latest() *state {
	if s := p.state.Load(); s != nil {
		return s
	}
	return p.current()
}

// current returns the state of the file now. While another goroutine is reading it, the state before will do.
func (p *playlist) current() *state {
	if p.state.Load() == nil {
		p.mu.Lock()
	} else if time.Since(*p.checked.Load()) < freshFor || !p.mu.TryLock() {
		return p.state.Load()
	}
	defer p.mu.Unlock()
	p.check()
	return p.state.Load()
}

// poll checks the file if it is due, and reports whether it has gone for good.
func (p *playlist) poll() (gone bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	dormant := p.seen != nil && time.Since(p.seen.ModTime()) > dormantAfter
	if !dormant || time.Since(*p.checked.Load()) > dormantPoll {
		p.check()
	}
	// It is remembered for a while, so that a successor under the same name gets another id.
	return p.follower == nil && !p.missingSince.IsZero() && time.Since(p.missingSince) > dormantAfter
}

// check reads the file if it has changed, and publishes what it says.
func (p *playlist) check() {
	p.checked.Store(new(time.Now()))
	info, err := p.folder.root.Stat(p.name + suffix)
	if err == nil && p.alreadyRead(info) {
		return
	}
	if err == nil && !info.Mode().IsRegular() {
		err = fs.ErrNotExist
	}
	var s *state
	if err == nil {
		s, err = p.read()
	}
	missing := errors.Is(err, fs.ErrNotExist)
	shorter := errors.Is(err, hls.ErrShorter)
	if missing || shorter {
		p.seen = nil
		if !p.settled() {
			return
		}
	} else {
		p.missingSince = time.Time{}
	}
	switch {
	case missing:
		p.follower = nil
	case shorter, errors.Is(err, hls.ErrRestarted):
		p.folder.log.Info("the writer has started again; this is a new recording", "file", p.name+suffix)
		p.follower = nil
		p.missingSince = time.Time{}
		s, err = p.read()
	}
	if err != nil {
		s = p.failure(err)
	}
	p.publish(s)
}

// alreadyRead reports whether info is of the version of the file that was read last.
func (p *playlist) alreadyRead(info fs.FileInfo) bool {
	if p.seen == nil || !os.SameFile(info, p.seen) {
		return false
	}
	return info.Size() == p.seen.Size() && info.ModTime().Equal(p.seen.ModTime())
}

// settled reports whether the file has been missing or too short for long enough to be believed.
func (p *playlist) settled() bool {
	if p.missingSince.IsZero() {
		p.missingSince = time.Now()
	}
	return p.state.Load() == nil || time.Since(p.missingSince) >= settleTime
}

// failure returns a state that tells viewers of an error, and logs the error if it is new. The state keeps the last
// one's id, so segments that were listed can still be fetched.
func (p *playlist) failure(err error) *state {
	if errors.Is(err, fs.ErrNotExist) {
		return &state{err: fault.NoStream(p.name)}
	}
	var s state
	if old := p.state.Load(); old != nil {
		s = *old
	}
	before := s.err
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		s.err = fault.Upstream("%s%s: %v", p.name, suffix, e.Err)
	} else {
		s.err = fault.Upstream("%s%s:%v", p.name, suffix, err)
	}
	if before == nil || before.Error() != s.err.Error() {
		p.folder.log.Warn("cannot use a playlist", "err", s.err)
	}
	return &s
}

// publish makes s the current state, and keeps the folder's index by id in step.
func (p *playlist) publish(s *state) {
	old := p.state.Load()
	if old != nil && old.id == s.id {
		p.state.Store(s)
		return
	}
	p.folder.mu.Lock()
	defer p.folder.mu.Unlock()
	p.state.Store(s)
	if old != nil {
		delete(p.folder.byID, old.id)
	}
	if s.id != "" {
		p.folder.byID[s.id] = p
	}
}

// read reads what is new in the file.
func (p *playlist) read() (*state, error) {
	file, err := p.folder.root.Open(p.name + suffix)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat() // of the file that was opened, which a rename may have replaced since
	if err != nil {
		return nil, err
	}
	p.seen = info
	if time.Since(info.ModTime()).Abs() < clockTick {
		p.seen = nil
	}
	content := io.NewSectionReader(file, 0, info.Size())
	head := make([]byte, 256)
	if n, _ := file.ReadAt(head, 0); !textfile.Plain(head[:n]) {
		text, err := readWhole(file, info.Size())
		if err != nil {
			return nil, err
		}
		content = io.NewSectionReader(strings.NewReader(text), 0, int64(len(text)))
	}
	if p.follower == nil {
		p.follower = &follower{playlist: p}
	}
	s, err := p.follower.read(content, content.Size())
	if !errors.Is(err, hls.ErrMultivariant) {
		return s, err
	}
	text, err := readWhole(file, info.Size())
	if err != nil {
		return nil, err
	}
	return p.readListing(text)
}

func readWhole(file *os.File, size int64) (string, error) {
	if size > maxWholeSize {
		return "", &hls.LineError{Line: 1, Err: errors.New("a playlist over 16 MiB must be a media playlist in UTF-8")}
	}
	raw, err := io.ReadAll(io.NewSectionReader(file, 0, size))
	return textfile.Decode(raw), err
}

func (p *playlist) readListing(text string) (*state, error) {
	m, err := hls.ParseMultivariant(text)
	if err != nil {
		return nil, err
	}
	s := &state{id: newID(p.name), kinds: &kinds{}, accompaniments: p.accompaniments(m)}
	s.kinds.add(p, m.Tags(), "")
	s.listing = &timeline.Listing{
		Multivariant: m,
		Base:         p.folder.base(p.name, s.id),
		Renditions:   map[string]string{},
	}
	for _, uri := range m.Playlists() {
		s.listing.Renditions[uri] = strings.TrimSuffix(p.resolve(uri), suffix)
	}
	return s, nil
}
