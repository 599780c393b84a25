package testkit

import "testing"

// Slow leaves a test out of "make test-quick", and says why: it needs a browser, waits on the real clock, or does
// seconds of work. "make test" runs it.
func Slow(t testing.TB, why string) {
	t.Helper()
	if testing.Short() {
		t.Skip("not a quick test: " + why)
	}
}
