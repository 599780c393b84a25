// Bench measures Reeltree against nginx, Varnish and gdnsd, and under viewers, and writes the results into
// the manual. Run it with "make bench", on Linux, with nothing else running. Arguments name the parts to run:
// hits, tokens, viewers, limits, dns, proxy, rosters, links, alpha, and only when they are named, soak and slate.
// After links, they may name its cases.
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
	if len(os.Args) > 2 && os.Args[1] == insideArgument {
		fmt.Print(r.runInside(os.Args[2:]))
		return
	}
	defer os.RemoveAll(r.dir)
	defer r.stop(0)
	for _, part := range []struct {
		name string
		run  func() string
	}{
		{"hits", r.hits},
		{"tokens", r.tokens},
		{"viewers", r.viewers},
		{"limits", r.limits},
		{"dns", r.dns},
		{"proxy", r.proxy},
		{"rosters", r.rosters},
		{"links", r.links},
		{"alpha", r.alpha},
		{"soak", r.soak},
		{"slate", r.slate},
	} {
		byDefault := len(os.Args) == 1 && part.name != "soak" && part.name != "slate"
		if byDefault || slices.Contains(os.Args[1:], part.name) {
			result := part.run()
			fmt.Println(result)
			if asInManual(part.name) {
				writeIntoManual(part.name, result)
			}
		}
	}
}

// asInManual reports whether a part has been run as the manual describes it.
func asInManual(part string) bool {
	switch part {
	case "links":
		return linksAsInManual()
	case "soak":
		return soakOnLoopback()
	}
	return true
}

// writeIntoManual replaces what stands between a part's markers, on whichever page has them.
func writeIntoManual(part, result string) {
	begin := "<!-- make bench: " + part + " -->\n"
	const end = "<!-- end -->"
	section := regexp.MustCompile("(?s)" + begin + ".*?" + end)
	for _, page := range must(filepath.Glob("docs/*.md")) {
		text := section.ReplaceAllLiteral(must(os.ReadFile(page)), []byte(begin+result+end))
		check(os.WriteFile(page, text, 0o644))
	}
}
