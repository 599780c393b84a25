package recording

import (
	"iter"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/timeline"
)

// maxName is the length of the longest name that timeline.CheckName allows.
const maxName = 128

// copySlack is how far two origins' copies of one show may differ in length, and in the date of their end. Their
// encoders connect at different moments, and their segments and clocks differ.
const copySlack = 10 * time.Second

// takenElsewhere returns the names, in lower case, that other origins' streams deny to an excerpt. A name may stand for
// several origins' copies of one show, but a link must never play different shows at different nodes.
func (e *excerpt) takenElsewhere(others []timeline.Summary) map[string]bool {
	taken := map[string]bool{}
	for _, other := range others {
		if !e.isCopyOf(other) {
			taken[strings.ToLower(other.Name)] = true
		}
	}
	return taken
}

// isCopyOf reports whether another origin's stream is a kept copy of the same stretch of time.
func (e *excerpt) isCopyOf(other timeline.Summary) bool {
	length := e.last.End() - e.start
	otherLength := time.Duration(other.End * float64(time.Second))
	slack := min(copySlack, length/2, otherLength/2)
	endsTogether := e.last.Date.Add(e.last.Duration).Sub(other.EndDate).Abs() <= slack
	return other.Kept && endsTogether && (length-otherLength).Abs() <= slack
}

// commonPrefix returns what all the names that freeName may choose begin with.
func commonPrefix(stem, ending string) string {
	room := maxName - len(ending) - len("-999999")
	if len(stem) > room {
		return stem[:room]
	}
	return stem + ending
}

// These methods are called with the store's lock held. Names that differ only in letter case count as the same, since
// they would share a folder on macOS and Windows.

// recordedAs returns the name of the recording that has a name, or "".
func (s *Store) recordedAs(name string) string {
	return findName(name, maps.Keys(s.recordings), maps.Keys(s.damaged))
}

// keptAs returns the name of the stream that has been kept under a name, or is being, or else "".
func (s *Store) keptAs(name string) string {
	return findName(name, maps.Keys(s.kept), maps.Keys(s.reserved))
}

func findName(name string, sets ...iter.Seq[string]) string {
	for _, set := range sets {
		for other := range set {
			if strings.EqualFold(other, name) {
				return other
			}
		}
	}
	return ""
}

// checkUnused refuses a name that any stream has.
func (s *Store) checkUnused(name string) error {
	if other := s.keptAs(name); other != "" {
		return fault.New(http.StatusConflict, "%q is the name of a kept stream; use another, or delete that", other)
	}
	if other := s.recordedAs(name); other != "" {
		return fault.New(http.StatusConflict, "%q is the name of a recording; use another, or delete that", other)
	}
	return nil
}

// freeName returns stem and ending, followed by -2, -3 and so on if that is in use, here or elsewhere. The stem is
// shortened to fit.
func (s *Store) freeName(stem, ending string, takenElsewhere map[string]bool) string {
	for count := 1; ; count++ {
		tail := ending
		if count > 1 {
			tail += "-" + strconv.Itoa(count)
		}
		name := stem[:min(len(stem), maxName-len(tail))] + tail
		if s.checkUnused(name) == nil && !takenElsewhere[strings.ToLower(name)] {
			return name
		}
	}
}
