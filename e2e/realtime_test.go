package e2e

import (
	"maps"
	"slices"
	"syscall"
	"testing"
)

// realTimeLanes are the tests that a busy machine would fail: a starved player stalls, and a starved node looks dead.
// They mostly wait, so the lanes run side by side. Keep the lanes about equally long, and the tests that need much of
// the processor in the first, where they never meet.
var realTimeLanes = map[string]map[string]func(*testing.T){
	"heavy": {
		"six viewers share one download": sixViewersShareOneDownload,
		"a ladder through the proxy":     aLadderFollowsTheLinkThroughTheProxy,
	},
	"steering": {
		"our player when PoPs fail":    thePlayerOutlivesItsPoPs,
		"stock hls.js when a PoP dies": aStockPlayerIsSteeredPastADeadPoP,
		"a rolling restart":            aRollingRestartStallsNobody,
	},
	"choices": {
		"following a peer":          aViewerFollowsItsPeerUntilItChoosesOtherwise,
		"one of two origins dies":   oneOfTwoOriginsDies,
		"a PoP and an encoder die":  aPoPAndThenAnEncoderDie,
		"the nearer of two origins": theNearerOfTwoOriginsIsChosen,
	},
	"slate": {
		"an encoder that drops out": aSlateCarriesViewersOverEveryKindOfLoss,
	},
	"trees": {
		"healing after kills":   theTreeHealsAfter(syscall.SIGKILL),
		"healing after freezes": theTreeHealsAfter(syscall.SIGSTOP),
		"healing after stops":   theTreeHealsAfter(syscall.SIGTERM),
		"a tree builds itself":  aTreeBuildsItselfAndGoesQuiet,
	},
}

// TestInRealTime runs the lanes, beside no other test.
func TestInRealTime(t *testing.T) {
	for lane, tests := range realTimeLanes {
		t.Run(lane, func(t *testing.T) {
			t.Parallel()
			for _, name := range slices.Sorted(maps.Keys(tests)) {
				t.Run(name, tests[name])
			}
		})
	}
}
