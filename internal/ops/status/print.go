package status

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"reeltree/internal/base/disk"
)

// tree is each node's place in one recording's tree, by name.
type tree map[string]Stream

// Print draws the tree of each recording.
func (c Cluster) Print(out io.Writer) error {
	trees := map[string]tree{}
	for _, node := range c.Nodes {
		for _, s := range node.Streams {
			title := fmt.Sprintf("%s (recording %s)", s.Stream, s.Recording)
			if trees[title] == nil {
				trees[title] = tree{}
			}
			trees[title][node.Name] = s
		}
	}
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "%s, %s\n", count(len(c.Nodes), "node"), count(len(trees), "recording"))
	if len(c.Silent) > 0 {
		fmt.Fprintf(w, "Not answering: %s\n", strings.Join(c.Silent, ", "))
	}
	if len(c.Open) > 0 {
		fmt.Fprintf(w, "Serving anyone, for want of --sign-key: %s\n", strings.Join(c.Open, ", "))
	}
	for _, node := range c.Nodes {
		node.printKept(w)
		if node.Archived > 0 {
			fmt.Fprintf(w, "%s has %s besides, not in use\n", node.Name, count(node.Archived, "older recording"))
		}
	}
	for _, title := range slices.Sorted(maps.Keys(trees)) {
		t := trees[title]
		fmt.Fprintf(w, "\n%s\n", title)
		// Nodes are asked at different moments, so what is not reached from a root is drawn as one.
		names := slices.SortedFunc(maps.Keys(t), func(a, b string) int {
			return cmp.Or(len(t[a].Path)-len(t[b].Path), strings.Compare(a, b))
		})
		for _, name := range names {
			if _, undrawn := t[name]; undrawn {
				t.draw(w, name, "", "")
			}
		}
	}
	return w.Flush()
}

func (n Node) printKept(w io.Writer) {
	if n.Kept == nil {
		return
	}
	if n.Kept.Streams > 0 {
		fmt.Fprintf(w, "%s keeps %s in %s, with room for %s more\n",
			n.Name, count(n.Kept.Streams, "stream"), disk.SizeText(n.Kept.Bytes), disk.SizeText(n.Kept.Room))
	}
	for _, warning := range n.Kept.Warnings {
		fmt.Fprintf(w, "WARNING on %s: %s\n", n.Name, warning)
	}
}

// draw writes a node and those below it, and takes them out of the tree.
func (t tree) draw(w io.Writer, name, lead, indent string) {
	s, asked := t[name]
	delete(t, name)
	switch {
	case !asked:
		fmt.Fprintf(w, "  %s%s\t\tnot asked\n", lead, name)
	case len(s.Path) == 1:
		state := "ended"
		if s.Live {
			state = "live"
		} else if s.Kept {
			state = "kept"
		}
		fmt.Fprintf(w, "  %s%s\torigin\t%s, %s\n", lead, name, count(s.Viewers, "viewer"), state)
	case s.Carrying || s.Viewers > 0:
		fmt.Fprintf(w, "  %s%s\t%.1f ms\t%s\n", lead, name, s.Delay.Seconds()*1000, count(s.Viewers, "viewer"))
	default:
		fmt.Fprintf(w, "  %s%s\t%.1f ms\tidle\n", lead, name, s.Delay.Seconds()*1000)
	}
	// A child that was asked is placed by its own account, and any other by its parent's.
	children := slices.DeleteFunc(slices.Clone(s.Children), func(child string) bool {
		_, asked := t[child]
		return asked
	})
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
