package recording

import (
	"testing"
	"time"

	"reeltree/internal/testkit"

	"github.com/stretchr/testify/require"
)

func TestDatesFollowTheWallClockAndNeverGoBack(t *testing.T) {
	const length = 2 * time.Second
	for _, speed := range []float64{0.9, 0.97, 1, 1.001, 1.03, 1.1} {
		var d dater
		var previous time.Time
		for i := range 5000 {
			arrived := testkit.Epoch.Add(time.Duration(float64(i) * float64(length) / speed))
			date := d.next(arrived, length)
			require.WithinDuration(t, arrived, date, time.Second, "speed %v, segment %d", speed, i)
			require.True(t, date.After(previous))
			previous = date
		}
	}
}

func TestAPushedFileIsDatedByItsMediaAndTheClockThenCatchesUp(t *testing.T) {
	const length = 2 * time.Second
	var d dater
	for i := range time.Duration(30) {
		require.Equal(t, testkit.Epoch.Add(i*length), d.next(testkit.Epoch.Add(i*time.Millisecond), length))
	}
	var date, arrived time.Time
	for i := range time.Duration(130) {
		previous := date
		arrived = testkit.Epoch.Add((i + 1) * length)
		date = d.next(arrived, length)
		require.True(t, date.After(previous))
	}
	require.WithinDuration(t, arrived, date, time.Second)
}
