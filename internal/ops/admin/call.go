package admin

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"time"

	"reeltree/internal/base/fault"
)

// Call answers a request of the API, and may take as long as it needs. Its result is sent as JSON, with 201 for a POST;
// nil is answered 204. Each use but a GET is logged.
type Call func(r *http.Request) (any, error)

// Action is a Call that needs only its pattern's {name}, and has no result.
type Action func(name string) error

func (do Action) call(r *http.Request) (any, error) { return nil, do(r.PathValue("name")) }

func (call Call) handler(log *slog.Logger) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		// The time limit is for a client that does not read, so it counts from when there is an answer.
		connection := http.NewResponseController(w)
		_ = connection.SetWriteDeadline(time.Time{})
		result, err := call(r)
		_ = connection.SetWriteDeadline(time.Now().Add(requestTimeout))
		if err != nil {
			if fault.Status(err) == http.StatusInternalServerError {
				log.Error("admin action failed", "action", r.Pattern, "err", err)
			}
			fault.Write(w, err)
			return
		}
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			log.Info("admin action", "method", r.Method, "path", r.URL.Path, "from", r.RemoteAddr)
		}
		if result == nil {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		if r.Method == http.MethodPost {
			w.WriteHeader(http.StatusCreated)
		}
		_ = json.NewEncoder(w).Encode(result)
	}
}
