package overlay

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"

	"reeltree/internal/base/textfile"
	"reeltree/internal/overlay/gossip"
	"reeltree/internal/overlay/route"
)

const (
	maxNeighboursSize = 1 << 20
	planInterval      = time.Second
)

// watchPlan passes on changes to the neighbours file. A bad version leaves the last good one in force.
func (n *Node) watchPlan() {
	if n.Neighbours == "" {
		return
	}
	last := n.group.Plan().Neighbours
	reported := "" // the error that was last logged
	for {
		select {
		case <-time.After(planInterval):
		case <-n.ctx.Done():
			return
		}
		plan, err := readNeighbours(n.Neighbours)
		switch {
		case err != nil && err.Error() != reported:
			reported = err.Error()
			n.Log.Warn("cannot use the neighbours file; the last good one stays in force", "err", err)
		case err == nil && !reflect.DeepEqual(plan, last):
			last = plan
			reported = ""
			n.group.SetPlan(plan)
		}
	}
}

func readNeighbours(path string) (map[string][]string, error) {
	text, err := textfile.Read(path, maxNeighboursSize)
	if err != nil {
		return nil, err
	}
	plan, line, err := parseNeighbours(text)
	if err != nil {
		return nil, fmt.Errorf(`%s:%d: %w; lines look like edge-1 = ["origin", "edge-2"]`, path, line, err)
	}
	return plan, nil
}

// parseNeighbours reads the TOML itself rather than decode it, since to a decoder 10.0.0.1 = [...] is four nested
// tables. With an error, it returns the line.
func parseNeighbours(text string) (map[string][]string, int, error) {
	var p unstable.Parser
	p.Reset([]byte(strings.ReplaceAll(text, "\u00a0", " ")))
	plan := map[string][]string{}
	for p.NextExpression() {
		entry := p.Expression()
		var parts []string
		line := 1
		for key := entry.Key(); key.Next(); {
			parts = append(parts, strings.TrimSpace(string(key.Node().Data)))
			line = p.Shape(key.Node().Raw).Start.Line
		}
		name := strings.Join(parts, ".")
		if entry.Kind != unstable.KeyValue || entry.Value().Kind != unstable.Array {
			return nil, line, fmt.Errorf("%.40q needs a list of names", name)
		}
		if _, twice := plan[name]; twice {
			return nil, line, fmt.Errorf("%.40q is given twice", name)
		}
		plan[name] = []string{}
		for item := entry.Value().Children(); item.Next(); {
			if item.Node().Kind != unstable.String {
				return nil, line, fmt.Errorf("the neighbours of %.40q must be in quotes", name)
			}
			plan[name] = append(plan[name], strings.TrimSpace(string(item.Node().Data)))
		}
	}
	if e, ok := errors.AsType[*unstable.ParserError](p.Error()); ok {
		return nil, p.Shape(p.Range(e.Highlight)).Start.Line, e
	}
	return plan, 0, p.Error()
}

// neighbours returns the members that a node may pull from, and whether the operator chose them.
// own is the node's --neighbour flags, which win over the plan.
func neighbours(
	self string, members []gossip.Member, own []string, plan map[string][]string,
) (names []string, strict bool) {
	listed := own
	strict = len(own) > 0
	i := slices.IndexFunc(members, func(m gossip.Member) bool { return m.Name == self })
	if !strict && i >= 0 {
		listed, strict = entry(members[i], plan)
	}
	for _, m := range members {
		allowed := !strict || isListed(m, listed)
		if m.Name != self && allowed {
			names = append(names, m.Name)
		}
	}
	if !strict {
		names = route.Candidates(self, names)
	}
	return names, strict
}

// isListed reports whether a list has a member, by its name or its address.
func isListed(m gossip.Member, list []string) bool {
	return slices.Contains(list, m.Name) || slices.Contains(list, m.IP)
}

// entry returns a member's line of the plan, by its name or else its address. Without one, its neighbours are those
// that list it.
func entry(m gossip.Member, plan map[string][]string) (listed []string, found bool) {
	for _, key := range []string{m.Name, m.IP} {
		if line, ok := plan[key]; ok {
			return line, true
		}
	}
	for _, key := range slices.Sorted(maps.Keys(plan)) {
		if isListed(m, plan[key]) {
			listed = append(listed, key)
		}
	}
	return listed, listed != nil
}
