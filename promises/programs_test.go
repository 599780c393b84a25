package promises

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// parsers has, for each program, the Go expression in its main package that makes the parser of its command line.
var parsers = map[string]string{
	"reeltree":   "newParser(&commandLine{})",
	"nameserver": "kong.Must(&commandLine{})",
	"proxy":      "kong.Must(&commandLine{})",
}

var (
	building sync.Mutex
	built    bool
)

// program returns a command that runs one of the programs, with none of the caller's REELTREE_ settings.
func program(t *testing.T, name string, args ...string) *exec.Cmd {
	t.Helper()
	building.Lock()
	defer building.Unlock()
	if !built {
		overlay := "-overlay=" + writeOverlay(t)
		goTool(t, "build", raceFlag(), overlay, "-buildvcs=false", "-ldflags=-s -w", "-o", scratch, "./cmd/...")
		built = true
	}
	cmd := exec.Command(filepath.Join(scratch, name), args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "REELTREE_") })
	cmd.Env = append(cmd.Env, "GORACE=atexit_sleep_ms=0")
	return cmd
}

// raceFlag has the go command compile as it did for this test, so that it finds the packages in its cache.
func raceFlag() string {
	info, _ := debug.ReadBuildInfo()
	return fmt.Sprint("-race=", slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}))
}

// writeOverlay has the build add testdata/describe.go.txt to each program, since --help leaves out some defaults and
// the hidden flags. The source tree is not touched.
func writeOverlay(t *testing.T) string {
	template, err := os.ReadFile("testdata/describe.go.txt")
	require.NoError(t, err)
	root := sourceTree(t)
	added := map[string]string{}
	for name, parser := range parsers {
		code := strings.Replace(string(template), "PARSER", parser, 1)
		added[filepath.Join(root, "cmd", name, "promises_describe.go")] = save(t, name+".go", code)
	}
	overlay, err := json.Marshal(map[string]any{"Replace": added})
	require.NoError(t, err)
	return save(t, "overlay.json", string(overlay))
}

// goTool runs the go command in the source tree, and returns its output.
func goTool(t *testing.T, args ...string) []byte {
	t.Helper()
	cmd := exec.Command("go", args...)
	cmd.Dir = sourceTree(t)
	return output(t, cmd)
}

func output(t *testing.T, cmd *exec.Cmd) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s\n%s", cmd, &stderr)
	return out
}

// save writes a file in a new folder, and returns its path.
func save(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// start runs a command until the test ends, and returns its log.
func start(t *testing.T, cmd *exec.Cmd) *testkit.Log {
	t.Helper()
	log := testkit.NewLog(t, cmd.String())
	cmd.Stderr = log
	cmd.WaitDelay = time.Second
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return log
}

// logged waits until a log has key=VALUE, and returns the value.
func logged(t *testing.T, log *testkit.Log, key string) string {
	t.Helper()
	pattern := regexp.MustCompile(fmt.Sprintf(` %s=(\S+)\s`, key))
	testkit.Eventually(t, "the log gives "+key, func() bool { return pattern.MatchString(log.String()) })
	return pattern.FindStringSubmatch(log.String())[1]
}
