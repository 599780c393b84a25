package ingest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/base/procstat"
)

func TestTheWatchdogTellsAHungFFmpegFromASlowOne(t *testing.T) {
	const never = 0
	for name, c := range map[string]struct {
		activity     procstat.Activity
		works        bool // its processor time grows
		writes       bool
		sourceSilent bool
		diskSlow     bool
		killedAfter  int
	}{
		"stopped":                 {activity: procstat.Activity{Stopped: true}, killedAfter: maxIdleChecks},
		"stopped, with no input":  {activity: procstat.Activity{Stopped: true}, sourceSilent: true, killedAfter: 5},
		"hung":                    {activity: procstat.Activity{Asleep: true}, killedAfter: maxIdleChecks},
		"waiting for a processor": {killedAfter: maxBusyChecks},
		"waiting for its threads": {activity: procstat.Activity{Asleep: true}, works: true, killedAfter: 120},
		"slow, but writing":       {writes: true, killedAfter: never},
		"waiting for its source":  {activity: procstat.Activity{Asleep: true}, sourceSilent: true},
		"waiting for our disk":    {activity: procstat.Activity{Asleep: true}, diskSlow: true},
	} {
		var w watchdog
		w.waiting.Store(!c.sourceSilent)
		w.reading.Store(!c.diskSlow)
		killedAfter := never
		for check := 1; check <= 10*maxBusyChecks && killedAfter == never; check++ {
			if c.works {
				c.activity.CPU += 10 * time.Millisecond
			}
			if c.writes {
				w.reads.Add(1)
			}
			if w.check(func() procstat.Activity { return c.activity }) != nil {
				killedAfter = check
			}
		}
		assert.Equal(t, c.killedAfter, killedAfter, name)
	}
}
