package adapt

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestFit(t *testing.T) {
	bitrates := []float64{10, 100, 500, 1000}
	fits := map[float64]float64{0: 10, 149.9: 10, 150: 100, 900: 500, 1499: 500, 1500: 1000, 1e9: 1000}
	for estimate, want := range fits {
		assert.Equal(t, want, bitrates[Fit(bitrates, estimate)], estimate)
	}
}

func TestAnEstimateLastsWhileItIsUsed(t *testing.T) {
	viewers := NewViewers(0.5)
	now := time.Now()
	assert.Equal(t, 55.0, viewers.Get(Key{1}, 10, now).Observe(100))
	assert.Equal(t, 5.0, viewers.Get(Key{2}, 10, now).Observe(0))
	assert.Equal(t, 55.0, viewers.Get(Key{1}, 10, now.Add(lifetime)).Observe(55))
	assert.Equal(t, 55.0, viewers.Get(Key{1}, 10, now.Add(2*lifetime)).Observe(55))
	assert.Equal(t, 10.0, viewers.Get(Key{1}, 10, now.Add(4*lifetime)).Observe(10))
}
