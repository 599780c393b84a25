package e2e

import "testing"

// TestPlaybackDoesNotStall holds the tests that a busy machine would fail. They run beside each other, and beside no
// other test.
func TestPlaybackDoesNotStall(t *testing.T) {
	for name, test := range map[string]func(*testing.T){
		"our player when PoPs fail":    thePlayerOutlivesItsPoPs,
		"stock hls.js when a PoP dies": aStockPlayerIsSteeredPastADeadPoP,
		"players side by side":         playersSideBySideAvoidAFullPoP,
		"a ladder through the proxy":   aLadderFollowsTheLinkThroughTheProxy,
		"following a peer":             aViewerFollowsItsPeerUntilItChoosesOtherwise,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
}
