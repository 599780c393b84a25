package e2e

import "testing"

// TestInRealTime holds the tests that a busy machine would fail. They run in two lanes, and beside no other test.
func TestInRealTime(t *testing.T) {
	for lane, tests := range map[string]map[string]func(*testing.T){
		"one": {
			"our player when PoPs fail": thePlayerOutlivesItsPoPs,
			"following a peer":          aViewerFollowsItsPeerUntilItChoosesOtherwise,
		},
		"two": {
			"stock hls.js when a PoP dies": aStockPlayerIsSteeredPastADeadPoP,
			"a ladder through the proxy":   aLadderFollowsTheLinkThroughTheProxy,
			"a rolling restart":            aRollingRestartStallsNobody,
		},
	} {
		t.Run(lane, func(t *testing.T) {
			t.Parallel()
			for name, test := range tests {
				t.Run(name, test)
			}
		})
	}
}
