package main

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"
)

const (
	// slateGoal is the most stall time that a slate may leave, as a share of that without one.
	slateGoal = 0.01

	// No encoder is killed until the viewers have joined, or so late that its stalls would be missed.
	slateCalm = 15 * time.Second
	slateTail = 20 * time.Second
)

// slateFlags makes a picture, and returns the flags that give it to an origin.
func (r *rig) slateFlags() []string {
	picture := filepath.Join(r.dir, "slate.png")
	check(r.command(anyCore, ffmpeg("-y -f lavfi -i smptehdbars=s=1280x720 -frames:v 1 "+picture)...).Run())
	return []string{"--slate", picture}
}

// slate runs the soak's cluster twice with the same reconnects and no other fault: without a slate, and with one. It
// fails if the slate misses its goal.
func (r *rig) slate() string {
	length := soakLength(160 * time.Second)
	times := reconnectTimes(length)
	without := r.underReconnects("-plain", length, times)
	with := r.underReconnects("-slate", length, times, r.slateFlags()...)

	t := newTable("Origin", "Stalls", "Stall time", "Errors")
	t.row("Without a slate | %d | %.1f s | %d", without.Stalls, without.StallSeconds, without.errorCount())
	t.row("With a slate | %d | %.1f s | %d", with.Stalls, with.StallSeconds, with.errorCount())
	if without.StallSeconds == 0 {
		panic(fmt.Errorf("%d reconnects stalled nobody, so there is nothing to compare; raise SOAK_FOR", len(times)))
	}
	share := with.StallSeconds / without.StallSeconds
	text := fmt.Sprintf("%d viewers and %d reconnects in %.0f s. The slate leaves %.2f%% of the stall time.\n\n%s",
		soakViewers(), len(times), length.Seconds(), 100*share, t)
	if share >= slateGoal || with.errorCount() > 0 {
		panic(fmt.Errorf("the slate has missed its goal, with the errors %v\n%s", with.Errors, text))
	}
	return text
}

// reconnectTimes returns when the encoder is killed: 4 to 8 s apart, and so at any point of a segment. They are the
// same in every run.
func reconnectTimes(length time.Duration) (times []time.Duration) {
	random := rand.New(rand.NewPCG(1, 1))
	for at := slateCalm; at < length-slateTail; {
		times = append(times, at)
		at += 4*time.Second + time.Duration(random.Int64N(int64(4*time.Second)))
	}
	return times
}

// underReconnects returns what the viewers of a new cluster find. A stall before the first reconnect fails the run,
// since the later ones could then not be put down to the reconnects.
func (r *rig) underReconnects(name string, length time.Duration, times []time.Duration, flags ...string) soakReport {
	defer r.stop(len(r.running))
	cluster := r.startSoakCluster(loopbackSites(), name, flags...)
	report := filepath.Join(r.dir, "soak"+name+".json")
	viewers := r.soakViewersOn(cluster.edges, soakViewers(), length, report)
	began := time.Now()
	for i, at := range times {
		select {
		case <-time.After(at - time.Since(began)):
		case <-r.ctx.Done():
			panic(r.ctx.Err())
		}
		if i == 0 && stallsSoFar(viewers) > 0 {
			panic("viewers have stalled with no fault; the machine is too busy for this measurement")
		}
		cluster.reconnect()
	}
	_ = viewers.Wait() // its report says how it went
	return readSoakReport(report)
}
