package chunklog

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// maxSeconds is the longest run that can be plotted.
const maxSeconds = 7 * 24 * 3600

// Step is a link's capacity, in kbit/s, from a second of the run on.
type Step struct{ From, Capacity float64 }

// Run is some logs, second by second from the first request in any of them.
type Run struct {
	Carried  []float64   // in kbit/s, by all together
	Capacity []float64   // nil if unknown
	Bitrates [][]float64 // for each log, that of its latest request; 0 before its first and after its last
	Switches int         // the changes of bitrate in all logs
}

// Analyse lines the logs up. link may be nil.
func Analyse(logs [][]Chunk, link []Step) (*Run, error) {
	begin := math.Inf(1)
	end := 0.0
	for _, c := range slices.Concat(logs...) {
		begin = min(begin, c.start())
		end = max(end, c.End)
	}
	if end-begin > maxSeconds {
		days := (end - begin) / (24 * 3600)
		return nil, fmt.Errorf("the logs span %.0f days; give the lines of one run, of a week at most", days)
	}
	seconds := max(1, int(math.Ceil(end-begin)))
	r := &Run{Carried: make([]float64, seconds)}
	for _, chunks := range logs {
		r.add(chunks, begin)
	}
	link = slices.SortedFunc(slices.Values(link), func(a, b Step) int { return cmp.Compare(a.From, b.From) })
	for second := 0; second < seconds && link != nil; second++ {
		for len(link) > 1 && link[1].From <= float64(second) {
			link = link[1:]
		}
		r.Capacity = append(r.Capacity, link[0].Capacity)
	}
	return r, nil
}

func (r *Run) add(chunks []Chunk, begin float64) {
	byStart := func(a, b Chunk) int { return cmp.Compare(a.start(), b.start()) }
	chunks = slices.SortedStableFunc(slices.Values(chunks), byStart)
	bitrates := make([]float64, len(r.Carried))
	for i, c := range chunks {
		from := c.start() - begin
		to := c.End - begin
		until := to // its bitrate counts until the next chunk is asked for
		if i+1 < len(chunks) {
			until = max(to, chunks[i+1].start()-begin)
			if chunks[i+1].Bitrate != c.Bitrate {
				r.Switches++
			}
		}
		for second := int(from); second < len(bitrates) && float64(second) <= until; second++ {
			bitrates[second] = c.Bitrate
			overlap := min(to, float64(second+1)) - max(from, float64(second))
			r.Carried[second] += c.Throughput * max(0, overlap)
		}
	}
	r.Bitrates = append(r.Bitrates, bitrates)
}

// Fairness returns Jain's index of the bitrates in a second: 1 when they are equal, and 1/n when one of n has it all.
func (r *Run) Fairness(second int) float64 {
	var n, sum, squares float64
	for _, bitrates := range r.Bitrates {
		if b := bitrates[second]; b > 0 {
			n++
			sum += b
			squares += b * b
		}
	}
	if n == 0 {
		return 1
	}
	return sum * sum / (n * squares)
}

// Change returns by how much a log's bitrate has changed since the second before.
func (r *Run) Change(log, second int) float64 {
	if b := r.Bitrates[log]; second > 0 && b[second-1] > 0 && b[second] > 0 {
		return b[second] - b[second-1]
	}
	return 0
}
