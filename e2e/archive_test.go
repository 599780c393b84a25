package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/procfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/procstat"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
)

// writeArchive returns a data folder with ended recordings named show-000000 and so on. They share the files of one
// real show, so an origin takes the last names for the last to have ended.
func writeArchive(t testing.TB, count int) string {
	model := t.TempDir()
	recorder := startOrigin(t, "--data", model, "--segment", "500ms", "--reconnect", "0")
	recorder.record(clip{seconds: 2}.file(t))
	recorder.stop()
	shows, err := filepath.Glob(filepath.Join(model, "streams", "*"))
	require.NoError(t, err)
	require.Len(t, shows, 1)
	manifest, err := os.ReadFile(filepath.Join(shows[0], "recording.json"))
	require.NoError(t, err)
	id := regexp.MustCompile(`[0-9a-f]{16}`).Find(manifest)

	data := t.TempDir()
	startOrigin(t, "--data", data).stop() // it marks the folder as one of ours
	for i := range count {
		dir := filepath.Join(data, "streams", fmt.Sprintf("show-%06d", i))
		require.NoError(t, os.Mkdir(dir, 0o700))
		own := strings.Replace(string(manifest), string(id), fmt.Sprintf("%s%06d", id[:10], i), 1)
		require.NoError(t, os.WriteFile(filepath.Join(dir, "recording.json"), []byte(own), 0o600))
		for _, shared := range []string{"main", "@broadcasts"} {
			require.NoError(t, os.Symlink(filepath.Join(shows[0], shared), filepath.Join(dir, shared)))
		}
	}
	return data
}

// listAll follows a node's list of streams through all its pages, and returns the names.
func (n *node) listAll() map[string]bool {
	names := map[string]bool{}
	query := ""
	for {
		answer := n.get("/api/streams" + query)
		var page []timeline.Summary
		require.NoError(n.t, json.Unmarshal([]byte(answer.Body), &page))
		for _, s := range page {
			names[s.Name] = true
		}
		next := regexp.MustCompile(`^<(.*)>; rel="next"$`).FindStringSubmatch(answer.Header.Get("Link"))
		if next == nil {
			return names
		}
		query = next[1]
	}
}

func TestEveryNodePlaysAndListsALargeArchive(t *testing.T) {
	t.Parallel()
	const count = 4200
	admin := []string{"--admin", "127.0.0.1:0", "--reconnect", "0"}
	origin := startMember(t, "s1", nil, append(admin, "--data", writeArchive(t, count))...)
	other := startMember(t, "s2", origin, append(admin, "--neighbour", "s1")...)
	middle := startMember(t, "e1", origin, "--neighbour", "s1")
	leaf := startMember(t, "e2", origin, "--neighbour", "e1")
	outside := startEdge(t, leaf, "--cluster-key", clusterKey)
	plays := func(n *node, stream string) {
		t.Helper()
		segment := n.await("/dvr/"+stream, "#EXT-X-ENDLIST").URIs()[0]
		_, file, _ := strings.Cut(segment, "seg/")
		n.await("/seg/"+file, origin.get("/seg/"+file).Body)
	}
	isUnknown := func(n *node, stream string) {
		t.Helper()
		testkit.Eventually(t, stream+" is unknown", func() bool {
			return n.get("/dvr/"+stream).Status == http.StatusNotFound
		})
	}

	for i, n := range []*node{origin, other, leaf, outside} {
		plays(n, fmt.Sprintf("show-%06d", i))
		testkit.Eventually(t, "all are listed", func() bool { return len(n.listAll()) == count })
	}
	leaf.await("/", `href="./?after=show-003999"`)
	plays(leaf, "show-000002")
	leaf.awaitStatus(`(?s)s1 has 41\d\d older recordings.*show-000002 .*s1 +origin.*[├└] e1 .*└ e2 `)

	isUnknown(leaf, "zulu")
	publish(t, halfSecondClip.file(t), origin.rtmp+"zulu", "-re")
	leaf.await("/dvr/zulu", ".ts")
	outside.await("/api/streams", `"zulu"`) // on the first page, since it is live

	other.record(clip{seconds: 2}.file(t))
	other.await("/api/streams", "show-000100")
	assert.Equal(t, http.StatusConflict, other.keep("as=SHOW-000100").Status)

	deleted := testkit.Do(http.MethodDelete, origin.admin()+"/api/recordings/show-000002")
	require.Less(t, deleted.Status, 300, deleted.Body)
	isUnknown(leaf, "show-000002")

	middle.kill()
	plays(leaf, "show-000200")
}

// BenchmarkIdleArchive measures an origin with many ended recordings, and an edge, while nobody watches and the
// metrics are read every 15 s. It takes long enough to include a garbage collection, which Go forces every 2 minutes.
func BenchmarkIdleArchive(b *testing.B) {
	for _, count := range []int{0, 500, 100_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			data := writeArchive(b, count)
			began := time.Now()
			origin := startMember(b, "s", nil, "--data", data, "--admin", "127.0.0.1:0", "--retain-size", "9TB")
			b.Logf("the origin started in %s", time.Since(began))
			edge := startMember(b, "e", origin)
			time.Sleep(10 * time.Second)
			for b.Loop() {
				measureIdle(b, origin, edge)
			}
			if count > 0 {
				began = time.Now()
				require.Equal(b, http.StatusOK, edge.get("/dvr/show-000000").Status)
				b.ReportMetric(milliseconds(began), "ms/first-playlist")
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

func measureIdle(b *testing.B, origin, edge *node) {
	// An idle edge reads and writes next to nothing but its link, on which both ends poll.
	linkBytes := func() uint64 {
		process, err := procfs.NewProc(edge.Process.Pid)
		require.NoError(b, err)
		counts, err := process.IO()
		require.NoError(b, err)
		return counts.RChar + counts.WChar
	}
	nodes := map[string]*node{"origin": origin, "edge": edge}
	before := map[string]time.Duration{}
	for name, n := range nodes {
		before[name] = procstat.Of(n.Process.Pid).CPU
	}
	bytesBefore := linkBytes()
	began := time.Now()
	for range 8 {
		time.Sleep(15 * time.Second)
		require.Equal(b, http.StatusOK, testkit.Get(origin.admin()+"/metrics").Status)
	}
	seconds := time.Since(began).Seconds()
	b.ReportMetric(float64(linkBytes()-bytesBefore)*8/1000/seconds, "kbit/s")
	for name, n := range nodes {
		usage := procstat.Of(n.Process.Pid)
		b.ReportMetric(100*(usage.CPU-before[name]).Seconds()/seconds, "%core/"+name)
		b.ReportMetric(float64(usage.Memory)/1e6, "MB/"+name)
	}
}
