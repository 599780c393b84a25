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
)

func freeAddress(t testing.TB) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	return l.Addr().String()
}

func awaitPort(t testing.TB, addr string) {
	testkit.Eventually(t, addr+" listens", func() bool {
		c, err := net.Dial("tcp", addr)
		return err == nil && c.Close() == nil
	})
}

// startNginx runs nginx as one process with the given configuration, and waits for it to listen on addr.
func startNginx(t testing.TB, addr, config string) *process {
	dir := t.TempDir()
	file := filepath.Join(dir, "nginx.conf")
	require.NoError(t, os.WriteFile(file, []byte("load_module /usr/lib/nginx/modules/ngx_rtmp_module.so;\n"+
		"daemon off; master_process off; pid nginx.pid; error_log stderr warn; events {}\n"+config), 0o600))
	binary, err := exec.LookPath("nginx")
	if err != nil {
		binary = "/usr/sbin/nginx" // only root has that on its PATH
	}
	p := start(t, exec.Command(binary, "-e", "stderr", "-p", dir, "-c", file))
	awaitPort(t, addr)
	return p
}

// startNginxRTMP returns the URL to publish to, up to the stream's name.
func startNginxRTMP(t testing.TB, dir, directives string) (*process, string) {
	addr := freeAddress(t)
	return startNginx(t, addr, fmt.Sprintf(`rtmp { access_log off; server { listen %s; application live {
		live on; hls on; hls_path %s; hls_fragment 2s; %s } } }`, addr, dir, directives)), "rtmp://" + addr + "/live/"
}

func TestCutsOfWhatRealSegmentersAreWriting(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := clip{seconds: 360, options: "-bf 2"}.file(t)
	source := pictures(t, file)
	n := startNode(t, "ndvr", "--dir", dir)

	writers := map[string]*process{}
	_, plain := startNginxRTMP(t, dir+"/nginx", "hls_playlist_length 1h;")
	writers["nginx/s"] = publish(t, file, plain+"s", "-readrate 2")
	_, keyed := startNginxRTMP(t, dir+"/nginx-aes", "hls_playlist_length 1h; hls_nested on; hls_keys on; hls_fragments_per_key 2;")
	writers["nginx-aes/s"] = publish(t, file, keyed+"s", "-readrate 2")
	for name, options := range map[string]string{
		"ts":          "-hls_flags program_date_time",
		"fmp4":        "-hls_segment_type fmp4",
		"aes":         "-hls_key_info_file key-info",
		"single-file": "-hls_flags single_file",
		"alternate":   "-map 0:v -map 0:a -master_pl_name master.m3u8 -var_stream_map a:0,agroup:a|v:0,agroup:a",
	} {
		require.NoError(t, os.Mkdir(filepath.Join(dir, name), 0o700))
		for file, content := range map[string]string{"key-info": "s.key\ns.key\n", "s.key": "0123456789abcdef"} {
			require.NoError(t, os.WriteFile(filepath.Join(dir, name, file), []byte(content), 0o600))
		}
		args := strings.Fields("-nostdin -v error -readrate 2 -i " + file + " -c copy -f hls -hls_time 2 -hls_list_size 0 " + options + " index.m3u8")
		if name == "alternate" {
			args[len(args)-2], args[len(args)-1] = strings.ReplaceAll(args[len(args)-2], "|", " "), "v%v.m3u8"
		}
		cmd := exec.Command("ffmpeg", args...)
		cmd.Dir = filepath.Join(dir, name)
		writers[name] = start(t, cmd)
	}

	for name, writer := range writers {
		rendition := map[string]string{"alternate": "/v1"}[name]
		n.await("/dvr/"+name+rendition+"?start=12", "#EXTINF")
		got := pictures(t, n.url+"/hls/"+name+".m3u8?start=6.5&duration=3", "-map", "0:v:0", "-map", "0:a:0")
		assert.Equal(t, source[60:100], got, name)
		assert.True(t, writer.running(), "%s is still writing", name)
	}
	for _, name := range []string{"nginx/s", "ts", "fmp4", "single-file"} {
		assert.Regexp(t, `BANDWIDTH=\d{5,6},CODECS="avc1\.\w{6},mp4a\.40\.2",RESOLUTION=160x90`, n.get("/hls/"+name+".m3u8").Body, name)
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
