package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
	"reeltree/internal/testkit/machine"
)

func freeAddress(t testing.TB) string {
	addr, err := machine.FreeAddress()
	require.NoError(t, err)
	return addr
}

func awaitPort(t testing.TB, addr string) {
	testkit.Eventually(t, addr+" listens", func() bool {
		c, err := net.Dial("tcp", addr)
		return err == nil && c.Close() == nil
	})
}

// startNginx runs nginx as one process with the given configuration, and waits for it to listen on addr.
func startNginx(t testing.TB, addr, config string) *process {
	const common = "load_module /usr/lib/nginx/modules/ngx_rtmp_module.so; error_log stderr warn; events {}\n"
	command, err := machine.Nginx(t.TempDir(), common+config)
	require.NoError(t, err)
	p := start(t, exec.Command(command[0], command[1:]...))
	awaitPort(t, addr)
	return p
}

// startNginxRTMP returns the URL to publish to, up to the stream's name.
func startNginxRTMP(t testing.TB, dir, directives string) (*process, string) {
	addr := freeAddress(t)
	return startNginx(t, addr, fmt.Sprintf(`rtmp { access_log off; server { listen %s; application live {
		live on; hls on; hls_path %s; hls_fragment 2s; %s } } }`, addr, dir, directives)), "rtmp://" + addr + "/live/"
}

// startSegmenters has nginx and ffmpeg write live HLS of each kind under dir. It returns the encoders by stream name.
func startSegmenters(t *testing.T, dir string) map[string]*process {
	file := longClip.file(t)
	writers := map[string]*process{}
	for name, directives := range map[string]string{
		"nginx":     "",
		"nginx-aes": "hls_nested on; hls_keys on; hls_fragments_per_key 2;",
	} {
		_, url := startNginxRTMP(t, filepath.Join(dir, name), "hls_playlist_length 1h; "+directives)
		writers[name+"/s"] = publish(t, file, url+"s", "-readrate 2")
	}
	for name, output := range map[string][]string{
		"ts":          {"-hls_flags", "program_date_time", "index.m3u8"},
		"fmp4":        {"-hls_segment_type", "fmp4", "index.m3u8"},
		"aes":         {"-hls_key_info_file", "key-info", "index.m3u8"},
		"single-file": {"-hls_flags", "single_file", "index.m3u8"},
		"alternate": {
			"-map", "0:v", "-map", "0:a", "-master_pl_name", "master.m3u8",
			"-var_stream_map", "a:0,agroup:a v:0,agroup:a", "v%v.m3u8",
		},
	} {
		folder := filepath.Join(dir, name)
		require.NoError(t, os.Mkdir(folder, 0o700))
		save(t, filepath.Join(folder, "key-info"), "s.key\ns.key\n")
		save(t, filepath.Join(folder, "s.key"), "0123456789abcdef")
		options := "-nostdin -v error -readrate 2 -i " + file + " -c copy -f hls -hls_time 2 -hls_list_size 0"
		cmd := exec.Command("ffmpeg", append(strings.Fields(options), output...)...)
		cmd.Dir = folder
		writers[name] = start(t, cmd)
	}
	return writers
}

func TestCutsOfWhatRealSegmentersAreWriting(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	source := longClip.pictures(t)
	n := startNode(t, "ndvr", "--dir", dir)
	writers := startSegmenters(t, dir)

	for name, writer := range writers {
		rendition := map[string]string{"alternate": "/v1"}[name]
		n.await("/dvr/"+name+rendition+"?start=12", "#EXTINF")
		got := pictures(t, n.url+"/hls/"+name+".m3u8?start=6.5&duration=3", "-map", "0:v:0", "-map", "0:a:0")
		assert.Equal(t, source[60:100], got, name)
		assert.True(t, writer.running(), "%s is still writing", name)
	}
	for _, name := range []string{"nginx/s", "ts", "fmp4", "single-file"} {
		const variant = `BANDWIDTH=\d{5,6},CODECS="avc1\.\w{6},mp4a\.40\.2",RESOLUTION=160x90`
		assert.Regexp(t, variant, n.get("/hls/"+name+".m3u8").Body, name)
	}
	assert.NotContains(t, n.log.String(), "level=WARN")

	// With -c copy, ffmpeg 5.1 gives the video variant no CODECS. hls.js then expects sound alone, and soon fails.
	master := filepath.Join(dir, "alternate", "master.m3u8")
	save(t, master, strings.Replace(read(t, master), "RESOLUTION=", `CODECS="avc1.4d400a,mp4a.40.2",RESOLUTION=`, 1))
	n.await("/hls/alternate/master.m3u8", "avc1.")

	p := openPage(t, n.url+"/")
	p.until("document.querySelectorAll('.streams a').length === %d", len(writers))
	p.snap("ndvr-list")
	for _, name := range []string{"nginx-aes/s", "alternate/master", "fmp4"} {
		p.call("goto", n.url+"/watch/"+name+"?start=6")
		p.playsBetween(6, 10)
		p.playsFor(2)
		p.until("!document.getElementById('clip')")
	}
}
