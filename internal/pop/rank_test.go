package pop

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRank(t *testing.T) {
	edge := func(name string, load float64) PoP {
		return PoP{Name: name, Health: Health{Report: Report{Role: Edge, Load: load}, Up: true}}
	}
	pops := []PoP{
		{Name: "dead", Health: Health{Report: Report{Role: Edge}}},
		{Name: "origin", Health: Health{Report: Report{Role: Origin}, Up: true}},
		edge("full", 1.2), edge("busy", 0.8), edge("near", 0.25), edge("light", 0.2),
	}
	for _, c := range []struct {
		current string
		settled bool
		luck    float64
		want    string
	}{
		{"origin", false, 0, "light near busy full origin dead"},
		{"dead", true, 0.99, "light near busy full origin dead"},
		{"near", false, 0, "near light busy full origin dead"},
		{"busy", false, 0.99, "light near busy full origin dead"},
		{"busy", true, 0.37, "light near busy full origin dead"}, // 3 in 8 of its viewers even the two out
		{"busy", true, 0.38, "busy light near full origin dead"},
	} {
		var names []string
		for _, p := range Rank(pops, c.current, c.settled, c.luck) {
			names = append(names, p.Name)
		}
		assert.Equal(t, c.want, strings.Join(names, " "), c)
	}
}

func TestTheNextManifestComesFromAnotherPoPThanTheFirst(t *testing.T) {
	// In the order of their rank. A capital is down, and h is here.
	for ranked, want := range map[string]string{
		"h": "h", "hab": "a", "hAb": "b", "hA": "h", "ahb": "h", "abH": "b", "aH": "H",
	} {
		var pops []PoP
		for name := range strings.SplitSeq(ranked, "") {
			pops = append(pops, PoP{Name: name, Here: strings.EqualFold(name, "h"), Health: Health{Up: name >= "a"}})
		}
		assert.Equal(t, want, NextToAsk(pops).Name, ranked)
	}
}
