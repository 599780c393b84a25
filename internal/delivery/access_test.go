package delivery_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/delivery/routes"
	"reeltree/internal/security/token"
	"reeltree/internal/testkit"
)

func TestEveryRouteIsGuardedAndCountedAsTheTableSays(t *testing.T) {
	o, _ := start(t)
	s := serve(t, o.Store, "key")
	later := time.Now().Add(time.Hour)
	prefixes := map[string]string{
		"no token":         "",
		"another stream's": "/t/" + token.Mint("key", "other", later),
		"the stream's":     "/t/" + token.Mint("key", "s", later),
	}
	refused := map[routes.Asker][]string{
		routes.AnyViewer:    {"no token"},
		routes.StreamViewer: {"no token", "another stream's"},
		routes.Child:        {"no token", "another stream's", "the stream's"},
	}
	counted := func(route *routes.Route) (n uint64) {
		for _, answers := range s.Traffic().Totals()[route.Kind].Answers {
			n += answers
		}
		return n
	}
	for _, route := range routes.All() {
		method, path, _ := strings.Cut(strings.Replace(route.String(), "*", "s", 1), " ")
		if route == routes.Clip {
			path += "?start=590" // which is redirected, so that nothing is exported
		}
		// A request that closes its connection goes straight to net/http, and any other meets the fast path first.
		for _, connection := range []string{"keep-alive", "close"} {
			before := counted(route)
			var got []string
			for name, prefix := range prefixes {
				status := testkit.Do(method, s.URL()+prefix+path, "Connection", connection).Status
				if status == http.StatusForbidden || status == http.StatusUnauthorized {
					got = append(got, name)
				}
			}
			assert.ElementsMatch(t, refused[route.Access.Who], got, route.String())
			testkit.Eventually(t, route.String()+" is counted", func() bool { return counted(route) == before+3 })
		}
	}
}
