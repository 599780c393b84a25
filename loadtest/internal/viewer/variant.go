package viewer

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"reeltree/internal/format/hls"
)

// Choice is how a viewer picks its variant: auto, random, highest, lowest, or a position in the playlist from 1.
type Choice string

// Auto picks by throughput.
const Auto Choice = "auto"

// margin is how much faster than a variant's bandwidth the network must be.
const margin = 1.25

// Check reports whether c is one of the choices.
func (c Choice) Check() error {
	if n, _ := strconv.Atoi(string(c)); n < 1 && !slices.Contains([]Choice{Auto, "random", "highest", "lowest"}, c) {
		return fmt.Errorf("expected auto, random, highest, lowest, or a variant's position from 1; got %.40q", c)
	}
	return nil
}

// pick returns a variant, given the throughput so far in bits a second. Of equals, the first is taken.
func (c Choice) pick(variants []hls.Variant, throughput float64) hls.Variant {
	byBandwidth := func(a, b hls.Variant) int { return cmp.Compare(a.Bandwidth, b.Bandwidth) }
	switch c {
	case "random":
		return variants[rand.IntN(len(variants))]
	case "highest":
		return slices.MaxFunc(variants, byBandwidth)
	case "lowest", Auto:
		best := slices.MinFunc(variants, byBandwidth)
		for _, v := range variants {
			if c == Auto && v.Bandwidth > best.Bandwidth && float64(v.Bandwidth)*margin <= throughput {
				best = v
			}
		}
		return best
	}
	n, _ := strconv.Atoi(string(c))
	return variants[min(n, len(variants))-1]
}
