package audience

import (
	"hash/maphash"
	"net/url"
	"strings"
)

// SessionHeader is the header of Common Media Client Data (CTA-5004) that holds a player's session id.
const SessionHeader = "CMCD-Session"

// maxIDLength is the most that CTA-5004 allows.
const maxIDLength = 64

// Session stands for a session id. The id cannot be got back from it.
type Session uint64

// NoSession is the session of a player that gives no id.
const NoSession Session = 0

// SessionOf returns the session that a request names: in its SessionHeader, or else in the CMCD argument of its query.
func SessionOf(header, rawQuery string) Session {
	id := sessionID(header)
	if id == "" {
		id = sessionID(queryArgument(rawQuery))
	}
	if id == "" || len(id) > maxIDLength {
		return NoSession
	}
	return Session(maphash.String(seed, id))
}

func queryArgument(rawQuery string) string {
	for pair := range strings.SplitSeq(rawQuery, "&") {
		escaped, found := strings.CutPrefix(pair, "CMCD=")
		if found {
			data, _ := url.QueryUnescape(escaped) // bad escapes give no data
			return data
		}
	}
	return ""
}

// sessionID returns the value of sid in a list such as `cid="a,b",sid="c",v=2`, or "".
func sessionID(list string) string {
	for list != "" {
		var item string
		item, list = cutItem(list)
		value, found := strings.CutPrefix(strings.TrimSpace(item), "sid=")
		if found {
			return strings.Trim(value, `"`)
		}
	}
	return ""
}

// cutItem cuts a list at its first comma outside quotes. Within them, a backslash escapes the next character.
func cutItem(list string) (item, rest string) {
	quoted := false
	for i := 0; i < len(list); i++ {
		switch {
		case list[i] == '"':
			quoted = !quoted
		case list[i] == '\\' && quoted:
			i++
		case list[i] == ',' && !quoted:
			return list[:i], list[i+1:]
		}
	}
	return list, ""
}
