package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// TestTheReadme runs its commands as they are written, on their own ports, and opens the addresses that it gives.
func TestTheReadme(t *testing.T) {
	t.Parallel()
	talk := clip{seconds: 30, suffix: ".mp4"}.file(t)
	inNetwork(t, func(network) {
		dir := t.TempDir()
		require.NoError(t, os.Symlink(scratch, filepath.Join(dir, "bin")))
		require.NoError(t, os.Symlink(talk, filepath.Join(dir, "talk.mp4")))
		run := func(line string) *process {
			cmd := exec.Command("sh", "-c", "exec "+line)
			cmd.Dir = dir
			cmd.Env = append(os.Environ(), "XDG_CACHE_HOME="+dir, "TMPDIR="+dir)
			return start(t, cmd)
		}
		readme := read(t, "../README.md")
		ran := 0
		for section := range strings.SplitSeq(readme, "\n## ") {
			var demo *process
			for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, -1) {
				for line := range strings.Lines(block[1]) {
					switch words := strings.Fields(line); {
					case words[0] == "make" && words[1] == "demo":
						demo = run("bin/reeltree demo")
						demo.find(`(Rewind)`)
					case words[0] == "make": // that is how this test came to run
						assert.Contains(t, read(t, "../Makefile"), "\n"+words[1]+":")
					case words[0] == "curl":
						p := run(line)
						p.succeeds()
						assert.Contains(t, p.log.String(), "#EXTINF")
					case words[0] == "ffmpeg":
						run(line)
					default:
						run(line).find(`(is ready)`)
					}
					ran++
				}
			}
			for _, url := range regexp.MustCompile("`(http://localhost[^`]*)`").FindAllStringSubmatch(section, -1) {
				testkit.Eventually(t, url[1]+" answers", func() bool { return testkit.Get(url[1]).Status == 200 })
			}
			if demo != nil {
				demo.stop()
			}
		}
		assert.Greater(t, ran, 5)
		for _, link := range regexp.MustCompile(`\]\(([^)#:]+)[)#]`).FindAllStringSubmatch(readme, -1) {
			_, err := os.Stat("../" + link[1])
			assert.NoError(t, err)
		}
	})
}
