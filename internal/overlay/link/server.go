package link

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/fault"
	"reeltree/internal/pagefile"
	"reeltree/internal/timeline"

	"github.com/go-chi/chi/v5"
)

const (
	streamsRoute = "/link/streams"
	pagesRoute   = "/link/pages/"
	filesRoute   = "/link/" + timeline.FilesRoute
	pageSuffix   = ".m3u8"

	// protocolHeader marks a parent's answers, so that another server's 404 is not taken for a missing stream.
	protocolHeader  = "Reeltree-Link"
	protocolVersion = "1"

	// maxWait is the longest poll. It is below the idle limits of common proxies, and of our own server.
	maxWait = 20 * time.Second
)

// Source is a node that can be a parent.
type Source interface {
	// Streams lists the streams by name.
	Streams(ctx context.Context) ([]timeline.Summary, error)
	// Follow returns a stream's snapshots, and keeps them current until release is called.
	Follow(ctx context.Context, name string) (feed *timeline.Feed, release func(), err error)
}

// Handler serves timelines to children. Segments are served beside it, as they are to viewers.
func Handler(source Source, log *slog.Logger) http.Handler {
	s := server{source}
	router := chi.NewRouter()
	get := func(pattern string, answer func(*http.Request) (any, error)) {
		router.Get(pattern, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set(protocolHeader, protocolVersion)
			w.Header().Set("Cache-Control", "no-store")
			switch result, err := answer(r); result := result.(type) {
			case nil:
				if fault.Status(err) == http.StatusInternalServerError && r.Context().Err() == nil {
					log.Error("link request failed", "path", r.URL.Path, "err", err)
				}
				fault.Write(w, err)
			case []byte:
				w.Header().Set("Content-Type", "application/vnd.apple.mpegurl")
				_, _ = w.Write(result)
			default:
				w.Header().Set("Content-Type", "application/json")
				_ = json.NewEncoder(w).Encode(result)
			}
		})
	}
	get(streamsRoute, s.streams)
	get(streamsRoute+"/{name}", s.update)
	get(pagesRoute+"*", s.page)
	router.NotFound(func(w http.ResponseWriter, r *http.Request) {
		fault.Write(w, fault.NotFound("nothing is at %.100q; the link begins at %s", r.URL.Path, streamsRoute))
	})
	return router
}

type server struct{ source Source }

func (s server) streams(r *http.Request) (any, error) {
	summaries, err := s.source.Streams(r.Context())
	if err != nil {
		return nil, err
	}
	return summaries, nil
}

// update answers when the recording's version is not the one that the child last saw, or when its wait is over.
func (s server) update(r *http.Request) (any, error) {
	name, query := chi.URLParam(r, "name"), r.URL.Query()
	feed, release, err := s.source.Follow(r.Context(), name)
	if err != nil {
		return nil, err
	}
	defer release()
	wait, _ := time.ParseDuration(query.Get("wait"))
	ctx, cancel := context.WithTimeout(r.Context(), min(wait, maxWait))
	defer cancel()
	recording := feed.Wait(ctx, func(r *timeline.Recording) bool { return r.Version() != query.Get("version") })
	if recording == nil {
		return nil, fault.NoStream(name)
	}
	return newUpdate(recording, parsePosition(query)), nil
}

func parsePosition(query url.Values) position {
	p := position{query.Get("recording"), map[string]int64{}}
	for _, item := range query["next"] {
		name, number, _ := strings.Cut(item, ":")
		if n, err := strconv.ParseInt(number, 10, 64); err == nil {
			p.next[name] = n
		}
	}
	return p
}

func (s server) page(r *http.Request) (any, error) {
	f, err := timeline.ParseFile(strings.TrimPrefix(r.URL.Path, pagesRoute), pageSuffix)
	if err != nil {
		return nil, err
	}
	feed, release, err := s.source.Follow(r.Context(), f.Stream)
	if err != nil {
		return nil, err
	}
	defer release()
	// The child may know that the page has closed a moment before we do, if it had another parent.
	ctx, cancel := context.WithTimeout(r.Context(), time.Second)
	defer cancel()
	closed := func(r *timeline.Recording) bool {
		x := r.Rendition(f.Rendition)
		return r.ID == f.Recording && x != nil && f.Number < x.Open.From.Number/timeline.PageLength
	}
	recording := feed.Wait(ctx, closed)
	if recording == nil || !closed(recording) {
		return nil, fault.NotFound("%s is not a closed page", f)
	}
	x := recording.Rendition(f.Rendition)
	page, err := x.Load(r.Context(), f.Number, true)
	if err != nil {
		return nil, err
	}
	return pagefile.Encode(&x.Timeline, page, page.From.Number), nil
}
