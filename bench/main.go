// Bench measures Reeltree against nginx, Varnish and gdnsd, and under viewers, and writes the results into
// the manual. Run it with "make bench", on Linux, with nothing else running. Arguments name the parts to run:
// hits, tokens, viewers, limits, dns, proxy, rosters, alpha, and only when it is named, soak.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	check(os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin"))
	r := &rig{ctx: ctx, dir: must(os.MkdirTemp("", "reeltree-bench-"))}
	defer os.RemoveAll(r.dir)
	defer r.stop(0)
	for _, part := range []struct {
		name string
		run  func() string
	}{{"hits", r.hits}, {"tokens", r.tokens}, {"viewers", r.viewers}, {"limits", r.limits}, {"dns", r.dns}, {"proxy", r.proxy}, {"rosters", r.rosters}, {"alpha", r.alpha}, {"soak", r.soak}} {
		if len(os.Args) == 1 && part.name != "soak" || slices.Contains(os.Args[1:], part.name) {
			result := part.run()
			fmt.Println(result)
			begin, end := "<!-- make bench: "+part.name+" -->\n", "<!-- end -->"
			section := regexp.MustCompile("(?s)" + begin + ".*?" + end)
			for _, page := range must(filepath.Glob("docs/*.md")) {
				check(os.WriteFile(page, section.ReplaceAllLiteral(must(os.ReadFile(page)), []byte(begin+result+end)), 0o644))
			}
		}
	}
}
