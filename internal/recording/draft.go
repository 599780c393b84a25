package recording

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"

	"reeltree/internal/base/disk"
	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/format/pagefile"
	"reeltree/internal/timeline"
)

// fileSystem is the calls by which a kept stream comes and goes. Tests make them fail, and crash around them.
type fileSystem struct {
	link, rename func(from, to string) error
}

// draft is a kept stream that is being put together.
//
// Its media time counts from 0, but its segments have the numbers that they had: an encrypted segment's number is its
// IV, so under any other it could not be the same file.
type draft struct {
	*excerpt
	store *Store
	name  string
	id    string
	dir   string

	made    []*timeline.Rendition
	left    int64 // the bytes of the segments that are yet to be placed
	copying bool  // a link has failed
	missing int
}

func (s *Store) newDraft(e *excerpt, name string) (*draft, error) {
	// Links take no space, but what they hold is never freed. Half of the reserve must be left for live streams.
	if free, size, err := s.space(s.keptPath("")); err == nil && free < disk.Reserve(size)/2 {
		return nil, fault.New(http.StatusInsufficientStorage,
			"the disk has only %s free, which live streams need; delete a kept stream", disk.SizeText(free))
	}
	dir, err := os.MkdirTemp(s.keptPath(keptScratchDir), "draft-")
	if err != nil {
		return nil, err
	}
	return &draft{excerpt: e, store: s, name: name, id: newID(), dir: dir}, os.Chmod(dir, dirMode)
}

func (d *draft) writeRenditions(ctx context.Context) error {
	firstSequence := int64(math.MaxInt64)
	for _, v := range d.variants {
		usage, err := v.Usage(ctx, v.Cut.First.Number, v.Cut.Next)
		if err != nil {
			return err
		}
		d.left += usage.Bytes
		firstSequence = min(firstSequence, sequenceOf(v.Cut.First))
	}
	for _, v := range d.variants {
		was, err := v.Mark(ctx, v.Cut.First.Number)
		if err != nil {
			return err
		}
		from := timeline.Mark{
			Number:          was.Number,
			Start:           was.Start - d.start,
			Discontinuities: sequenceOf(v.Cut.First) - firstSequence,
			Bytes:           was.Bytes,
		}
		if err := d.writeRendition(ctx, v, from); err != nil {
			return err
		}
	}
	return nil
}

// sequenceOf returns a segment's discontinuity sequence number.
func sequenceOf(s timeline.Segment) int64 {
	if s.Discontinuity {
		return s.Sequence + 1
	}
	return s.Sequence
}

func (d *draft) writeRendition(ctx context.Context, v dvr.Variant, from timeline.Mark) error {
	x := &timeline.Rendition{
		Name:     v.Name,
		Formats:  timeline.Formats{Format: v.Between(from.Number, v.Cut.Next)},
		Timeline: timeline.New(d.id, from, nil),
	}
	x.Raise(v.Target)
	x.Ended = true
	if err := makeDir(filepath.Join(d.dir, x.Name)); err != nil {
		return err
	}
	for x.End().Number < v.Cut.Next {
		if err := d.writePage(ctx, v, x); err != nil {
			return err
		}
	}
	d.made = append(d.made, x)
	return nil
}

// writePage adds to x the segments of v that are on its next page.
func (d *draft) writePage(ctx context.Context, v dvr.Variant, x *timeline.Rendition) error {
	first := x.End().Number
	index := first / timeline.PageLength
	from := pageDir(filepath.Join(d.source.dir(), x.Name), index)
	to := pageDir(filepath.Join(d.dir, x.Name), index)
	if err := makeDir(to); err != nil {
		return err
	}
	var placed timeline.Key
	for s, err := range v.Segments(ctx, first, min(v.Cut.Next, (index+1)*timeline.PageLength)) {
		if err = errors.Join(err, d.interrupted(ctx)); err != nil {
			return err
		}
		err = d.placeSegment(s, placed, from, to)
		d.left -= s.Size
		if errors.Is(err, os.ErrNotExist) {
			s, err = d.asGap(x.Name, s)
		}
		if err != nil {
			return err
		}
		if s.Key.Used {
			placed = s.Key
		}
		s.Discontinuity = s.Discontinuity && s.Number != v.Cut.First.Number
		x.Record(s)
	}
	text := append(pagefile.Encode(&x.Timeline, &x.Open, first), pagefile.EndLine...)
	return errors.Join(writeAt(filepath.Join(to, indexFile), 0, text), syncDir(to))
}

func (d *draft) interrupted(ctx context.Context) error {
	select {
	case <-d.store.closing:
		return errClosing
	default:
		return ctx.Err()
	}
}

// placeSegment brings a segment's file from one page's folder to another, with its key unless that has been placed.
func (d *draft) placeSegment(s timeline.Segment, placed timeline.Key, from, to string) error {
	if s.Size == 0 {
		return nil
	}
	if s.Key.Used && s.Key != placed {
		if err := d.place(s.Key.FileName(), from, to); err != nil && !errors.Is(err, os.ErrExist) {
			return err
		}
	}
	return d.place(s.FileName(), from, to)
}

// asGap returns what stands in for a segment whose file has been lost, so that one file does not cost the whole show.
func (d *draft) asGap(rendition string, s timeline.Segment) (timeline.Segment, error) {
	now, _ := d.source.current()
	if now == nil || now.Rendition(rendition) == nil || s.Number < now.Rendition(rendition).Stored {
		return s, fault.Gone("the disk is full, and part of the range was deleted before it could be kept")
	}
	if d.missing == 0 {
		d.store.log.Warn("a segment's file is missing, and is kept as a gap", "as", d.name, "segment", s.Number)
	}
	d.missing++
	s.Checksum = timeline.Checksum{}
	s.Key = timeline.Key{}
	return s, nil
}

// place gives a file a second name, or where the disk does not allow that, copies it.
func (d *draft) place(name, fromDir, toDir string) error {
	from := filepath.Join(fromDir, name)
	to := filepath.Join(toDir, name)
	if !d.copying {
		err := d.store.files.link(from, to)
		if err == nil || errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrExist) {
			return err
		}
		d.copying = true
	}
	// Live streams go on filling the disk meanwhile, and a copy must never be what makes retention delete them.
	if free, size, err := d.store.space(toDir); err == nil && free-d.left < disk.Reserve(size) {
		return fault.New(http.StatusInsufficientStorage,
			"the disk allows no hard links, and a copy needs %s where it can spare %s; keep less, or free some space",
			disk.SizeText(d.left), disk.SizeText(max(0, free-disk.Reserve(size))))
	}
	return copyFile(from, to)
}

// copyFile waits until the copy is on the disk, so that a live stream's writes never queue behind more than one file.
func copyFile(from, to string) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Sync(), out.Close())
}

// title returns the title that the excerpt's broadcast has by now.
func (d *draft) title(ctx context.Context) string {
	latest, _ := d.source.current()
	if latest == nil {
		latest = d.snapshot
	}
	b, _ := latest.Broadcast(ctx, d.broadcast) // a title that cannot be read is no reason to lose the show
	return b.Title
}

// writeDescription writes all but the pages. A kept stream is one broadcast, however many its range has touched.
func (d *draft) writeDescription(title string) (keptNote, error) {
	m := manifest{ID: d.id}
	b := timeline.Broadcast{Number: 1, Since: 1, Title: title, Date: d.date, First: math.MaxInt64}
	for _, x := range d.made {
		m.Renditions = append(m.Renditions, manifestEntry{Name: x.Name, Formats: x.Formats})
		extent := timeline.Extent{Name: x.Name, From: x.Oldest, Target: x.Target, Formats: x.Formats}
		b.Extents = append(b.Extents, extent)
		b.First = min(b.First, x.Oldest.Number)
	}
	catalog := &timeline.Catalog{Revision: 1, Latest: b}
	note := d.note(catalog)
	if err := makeDir(filepath.Join(d.dir, broadcastsDir)); err != nil {
		return keptNote{}, err
	}
	return note, errors.Join(
		writeJSON(filepath.Join(d.dir, manifestFile), m),
		writeJSON(filepath.Join(d.dir, broadcastsDir, catalogFile), catalog),
		writeJSON(filepath.Join(d.dir, keptFile), note),
	)
}

func (d *draft) note(catalog *timeline.Catalog) keptNote {
	whole := timeline.Recording{Stream: d.name, ID: d.id, Renditions: d.made, Catalog: catalog, Kept: true}
	note := keptNote{
		Summary: whole.Summary(),
		Date:    d.date,
		From: Provenance{
			Stream:    d.source.stream,
			Recording: d.source.id,
			Broadcast: d.broadcast,
			Start:     d.start.Seconds(),
			End:       (d.start + whole.Lead().End().Start).Seconds(),
		},
		Copied:   d.copying,
		Missing:  d.missing,
		Owner:    d.id,
		Spans:    map[string]span{},
		Progress: d.progress,
	}
	if !d.copying {
		note.Owner = d.store.ownerOf(d.source)
	}
	for _, x := range d.made {
		note.Spans[x.Name] = listedSpan(&x.Timeline)
	}
	return note
}

func writeJSON(path string, content any) error {
	text, err := json.MarshalIndent(content, "", "  ")
	if err != nil {
		return err
	}
	return replace(path, append(text, '\n'))
}
