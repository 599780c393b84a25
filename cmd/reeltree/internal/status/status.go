// Package status asks each member of a cluster where it stands, and draws the trees.
package status

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"

	"reeltree/internal/overlay"
	"reeltree/internal/overlay/link"
)

const (
	timeout     = 2 * time.Second
	concurrency = 64
)

// Print writes the tree of each recording in the cluster that the node at url belongs to.
func Print(ctx context.Context, w io.Writer, url, key string) error {
	first, err := fetch(ctx, url, key)
	if err != nil {
		return fmt.Errorf("cannot ask %s: %w", url, err)
	}
	var mu sync.Mutex
	nodes, silent := []overlay.Status{first}, []string(nil)
	var group errgroup.Group
	group.SetLimit(concurrency)
	for _, m := range first.Members {
		if m.Name != first.Name {
			group.Go(func() error {
				s, err := fetch(ctx, m.URL, key)
				mu.Lock()
				defer mu.Unlock()
				if err != nil {
					silent = append(silent, m.Name)
				} else {
					nodes = append(nodes, s)
				}
				return nil
			})
		}
	}
	_ = group.Wait()
	return draw(w, nodes, silent)
}

func fetch(ctx context.Context, url, key string) (s overlay.Status, err error) {
	u, err := link.ParseURL(url)
	if err != nil {
		return s, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	node := link.NewParent(u, key)
	defer node.Close()
	err = node.Status(ctx, &s)
	return s, err
}

// tree is each node's place in one recording's tree, by name.
type tree map[string]overlay.StreamStatus

func draw(out io.Writer, nodes []overlay.Status, silent []string) error {
	trees := map[string]tree{}
	for _, node := range nodes {
		for _, s := range node.Streams {
			title := fmt.Sprintf("%s (recording %s)", s.Stream, s.Recording)
			if trees[title] == nil {
				trees[title] = tree{}
			}
			trees[title][node.Name] = s
		}
	}
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "%s, %s\n", count(len(nodes), "node"), count(len(trees), "recording"))
	if slices.Sort(silent); len(silent) > 0 {
		fmt.Fprintf(w, "Not answering: %s\n", strings.Join(silent, ", "))
	}
	for _, title := range slices.Sorted(maps.Keys(trees)) {
		t := trees[title]
		fmt.Fprintf(w, "\n%s\n", title)
		// Nodes are asked at different moments, so what is not reached from a root is drawn as one.
		for _, name := range slices.SortedFunc(maps.Keys(t), func(a, b string) int {
			return cmp.Or(len(t[a].Path)-len(t[b].Path), strings.Compare(a, b))
		}) {
			if _, left := t[name]; left {
				t.draw(w, name, "", "")
			}
		}
	}
	return w.Flush()
}

// draw writes a node and those below it, and takes them out of the tree.
func (t tree) draw(w io.Writer, name, lead, indent string) {
	s, asked := t[name]
	delete(t, name)
	switch {
	case !asked:
		fmt.Fprintf(w, "  %s%s\t\tnot asked\n", lead, name)
	case len(s.Path) == 1:
		fmt.Fprintf(w, "  %s%s\torigin\t%s, %s\n", lead, name, count(s.Viewers, "viewer"), map[bool]string{true: "live", false: "ended"}[s.Live])
	case s.Carrying || s.Viewers > 0:
		fmt.Fprintf(w, "  %s%s\t%.1f ms\t%s\n", lead, name, s.Delay.Seconds()*1000, count(s.Viewers, "viewer"))
	default:
		fmt.Fprintf(w, "  %s%s\t%.1f ms\tidle\n", lead, name, s.Delay.Seconds()*1000)
	}
	children := slices.DeleteFunc(slices.Clone(s.Children), func(child string) bool { _, asked := t[child]; return asked })
	for child, place := range t {
		if n := len(place.Path); n > 1 && place.Path[n-2] == name {
			children = append(children, child)
		}
	}
	slices.Sort(children)
	for i, child := range children {
		if i < len(children)-1 {
			t.draw(w, child, indent+"├ ", indent+"│ ")
		} else {
			t.draw(w, child, indent+"└ ", indent+"  ")
		}
	}
}

func count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}
