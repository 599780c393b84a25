package route

import (
	"cmp"
	"hash/fnv"
	"slices"
)

const (
	ringCandidates   = 2
	randomCandidates = 6
)

// Candidates returns the members that a node measures when nobody has named its neighbours: all of a small cluster,
// and eight of a large one.
//
// Two are the nodes before it on a ring, which joins everyone to everyone. The rest are picked by a hash of both
// names, which keeps paths short, spreads the polling evenly, and changes little as members come and go.
func Candidates(self string, members []string) []string {
	type scored struct {
		name     string
		behind   uint64 // how far before this node it is on the ring
		pairHash uint64 // of its name and this node's
	}
	own := hash(self)
	others := make([]scored, 0, len(members))
	for _, name := range members {
		if name != self {
			theirs := hash(name)
			others = append(others, scored{name: name, behind: own - theirs, pairHash: mix(own ^ mix(theirs))})
		}
	}
	var picked []string
	for len(others) > 0 && len(picked) < ringCandidates+randomCandidates {
		next := slices.MinFunc(others, func(a, b scored) int {
			if len(picked) < ringCandidates {
				return cmp.Compare(a.behind, b.behind)
			}
			return cmp.Compare(a.pairHash, b.pairHash)
		})
		picked = append(picked, next.name)
		others = slices.DeleteFunc(others, func(s scored) bool { return s == next })
	}
	return picked
}

// RankedBefore returns the first few of the members that rank before self for a key. Every node ranks them alike,
// and a member that comes or goes changes the first for few keys.
func RankedBefore(self string, members []string, key string, most int) (ahead []string) {
	seed := hash(key)
	score := func(name string) uint64 { return mix(seed ^ hash(name)) }
	own := score(self)
	for _, name := range members {
		if score(name) < own {
			ahead = append(ahead, name)
		}
	}
	slices.SortFunc(ahead, func(a, b string) int { return cmp.Compare(score(a), score(b)) })
	return ahead[:min(len(ahead), most)]
}

func hash(name string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(name))
	return mix(h.Sum64())
}

// mix is the finalizer of SplitMix64. FNV alone leaves names such as edge-1 and edge-2 side by side.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
