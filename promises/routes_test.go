package promises

import (
	"fmt"
	"mime"
	"net/http"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// request is a line of testdata/requests.txt.
type request struct {
	port   string // viewer, link or admin
	method string
	path   string
}

// methods returns the request's own method, and then those that come with it.
func (r request) methods() []string {
	switch {
	case r.method != http.MethodGet:
		return []string{r.method}
	case r.port == "viewer":
		return []string{http.MethodGet, http.MethodHead, http.MethodOptions}
	}
	return []string{http.MethodGet, http.MethodHead}
}

func readRequests(t *testing.T) []request {
	var requests []request
	for _, line := range readList(t, "testdata/requests.txt") {
		words := strings.Fields(line)
		require.Len(t, words, 3, "a request is a port, a method and a path")
		requests = append(requests, request{port: words[0], method: words[1], path: words[2]})
	}
	return requests
}

// routesOf returns a line for each request that a server answers with success or a redirect.
func routesOf(t *testing.T, servers []server) []string {
	requests := readRequests(t)
	var facts []string
	for _, s := range servers {
		placeholders := s.placeholders(t)
		for _, r := range requests {
			facts = append(facts, s.answers(t, r, placeholders)...)
		}
	}
	return facts
}

// answers returns a line for each of a request's methods, up to the first that the server refuses. The order matters:
// any path answers OPTIONS, whether or not it is a route.
func (s server) answers(t *testing.T, r request, placeholders *strings.Replacer) []string {
	base := s.baseFor(r)
	if base == "" {
		return nil
	}
	shown := r.path
	if s.token != "" {
		shown = "/t/{token}" + r.path
	}
	var facts []string
	for _, method := range r.methods() {
		status, kind := ask(t, method, base+placeholders.Replace(r.path))
		if status >= http.StatusBadRequest {
			break
		}
		facts = append(facts, strings.TrimSpace(fmt.Sprintln(s.role, r.port, shown, method, status, kind)))
	}
	return facts
}

// baseFor returns the URL that goes before a request's path, or nothing if the request is not for this server.
func (s server) baseFor(r request) string {
	switch {
	case s.token != "" && r.port != "viewer":
		return "" // tokens are for viewers, and the same role without them is asked the rest
	case r.port == "admin":
		return s.admin
	case s.role == "abrproxy":
		return "" // it passes on any path, and has none of its own
	}
	return s.viewerURL()
}

// placeholders fills in the parts of a path that differ from run to run.
func (s server) placeholders(t *testing.T) *strings.Replacer {
	if s.role == "dnslb" || s.role == "abrproxy" {
		return strings.NewReplacer()
	}
	segment := strings.TrimPrefix(s.awaitSegments(t)[0], s.viewerURL()+"/seg/")
	key := strings.TrimSuffix(segment, path.Ext(segment)) + ".key"
	id := strings.Split(segment, "/")[1]
	return strings.NewReplacer("{segment}", segment, "{key}", key, "{id}", id)
}

// ask returns the status and media type of an answer. A POST carries a peer's report, which actions ignore.
func ask(t *testing.T, method, url string) (status int, kind string) {
	var body string
	if method == http.MethodPost {
		body = peerReport
	}
	r, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	require.NoError(t, err)
	response, err := client.Do(r)
	require.NoError(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return response.StatusCode, ""
	}
	kind, _, _ = mime.ParseMediaType(response.Header.Get("Content-Type"))
	return response.StatusCode, kind
}

var client = &http.Client{
	Timeout:       testkit.Patience,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

var peerReport = fmt.Sprintf(`{"secret": %q, "state": {"fingerprint": %q, "source": "cdn", "rendition": "main"}}`,
	strings.Repeat("a", 32), strings.Repeat("a", 64))
