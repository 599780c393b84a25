// Package fault gives errors the HTTP status that a viewer or a child should see.
package fault

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// Error is a failure whose message is fit to show to whoever asked.
type Error struct {
	Status  int
	Message string
}

func (e *Error) Error() string { return e.Message }

// New returns an error that is answered with status.
func New(status int, format string, args ...any) error {
	return &Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

// Invalid reports a request that can never work.
func Invalid(format string, args ...any) error { return New(http.StatusBadRequest, format, args...) }

// NotFound reports something that does not exist, or not yet.
func NotFound(format string, args ...any) error { return New(http.StatusNotFound, format, args...) }

// Gone reports something that has expired.
func Gone(format string, args ...any) error { return New(http.StatusGone, format, args...) }

// Upstream reports that a parent or a foreign playlist let us down.
func Upstream(format string, args ...any) error { return New(http.StatusBadGateway, format, args...) }

// Busy reports a bound that has been reached; the same request may work shortly.
func Busy(format string, args ...any) error {
	return New(http.StatusServiceUnavailable, format, args...)
}

// NoStream reports an unknown stream, in the same words on every node.
func NoStream(name string) error {
	return NotFound("stream %.80q has not started; / lists the streams that have", name)
}

// NoRecording reports a recording that is not one of its stream's, or no longer to be had.
func NoRecording(stream, id string) error {
	return NotFound("recording %.40q of stream %.80q cannot be had here; /hls/NAME.m3u8 lists those that can",
		id, stream)
}

// Status returns the status for err: 500 unless it is or wraps an Error.
func Status(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	return http.StatusInternalServerError
}

// IsGone reports whether err is about something that has expired.
func IsGone(err error) bool { return Status(err) == http.StatusGone }

// Write answers with err as one line of text that no cache may keep. The text of any other error than an Error may
// hold paths, so it is left to the log.
func Write(w http.ResponseWriter, err error) {
	message := "the server failed to answer; its log has the cause"
	if e, ok := errors.AsType[*Error](err); ok {
		message = strings.Join(strings.Fields(e.Message), " ")
	}
	status := Status(err)
	w.Header().Set("Cache-Control", "no-store")
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	http.Error(w, message, status)
}
