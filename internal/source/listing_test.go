package source_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

func TestAListingIsAPageByNameAndTheFirstHasAllThatAreLive(t *testing.T) {
	streams := []timeline.Summary{
		{Name: "z", Live: true}, {Name: "c"}, {Name: "ab"}, {Name: "Aa"}, {Name: "z"}, {Name: "d"}, {Name: "c"},
	}
	for want, listing := range map[string]source.Listing{
		"Aa ab z": {Limit: 2},
		"c d":     {After: "ab", Limit: 2},
		"z":       {After: "d", Limit: 2},
		"Aa ab":   {Prefix: "A", Limit: 9},
		"c":       {Name: "c", Limit: 9},
		"":        {Name: "a", Limit: 9},
	} {
		var names []string
		for _, s := range listing.Of(streams) {
			names = append(names, s.Name)
		}
		assert.Equal(t, want, strings.Join(names, " "))
	}
}
