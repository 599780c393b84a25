package reload

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAChangeIsReadOnceItHasStoodAndABadOneIsToldOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "number")
	write := func(text string) { require.NoError(t, os.WriteFile(path, []byte(text), 0o600)) }
	write("1")
	v, err := Open(func() (int, error) {
		text, _ := os.ReadFile(path)
		return strconv.Atoi(string(text))
	}, path)
	require.NoError(t, err)
	step := func(value int, failed bool) {
		t.Helper()
		_, err := v.step()
		assert.Equal(t, value, v.Get())
		assert.Equal(t, failed, err != nil)
	}
	write("22")
	step(1, false)
	write("2233")
	step(1, false)
	step(2233, false)
	require.NoError(t, os.Remove(path))
	step(2233, false)
	step(2233, true)
	step(2233, false)
}
