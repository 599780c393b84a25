package proxies

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // it fixes rapid's seed
)

const proxy = "10.0.0.1:99"

func trusted(t require.TestingT) Trusted {
	networks, err := Parse([]string{"10.0.0.7/8", " 2001:db8::1", "::ffff:172.16.0.0/108"})
	require.NoError(t, err)
	return networks
}

func TestBadNetworksAreNamed(t *testing.T) {
	for _, text := range []string{"", "proxy.example", "10.0.0.0/33", "10.0.0.1:80", "::ffff:10.0.0.0/8"} {
		_, err := Parse([]string{text})
		assert.ErrorContains(t, err, fmt.Sprintf("got %q", text))
	}
}

func TestClient(t *testing.T) {
	for _, c := range []struct{ remote, lines, want string }{
		{remote: "192.0.2.9:5", lines: "192.0.2.1", want: "192.0.2.9:5"},
		{remote: proxy, lines: "192.0.2.1", want: "192.0.2.1:0"},
		{remote: "[2001:db8::1]:5", lines: "192.0.2.1:4711", want: "192.0.2.1:4711"},
		{remote: "172.16.3.4:5", lines: "[2001:db8::2]", want: "[2001:db8::2]:0"},
		{remote: proxy, lines: "198.51.100.1, ::ffff:192.0.2.1\n10.1.1.1,10.2.2.2", want: "192.0.2.1:0"},
		{remote: proxy, lines: "10.3.3.3, 10.1.1.1", want: "10.3.3.3:0"},
		{remote: proxy, lines: "192.0.2.1, unknown", want: proxy},
		{remote: proxy, lines: "fe80::1%<b>", want: "[fe80::1]:0"},
		{remote: proxy, lines: "", want: proxy},
	} {
		assert.Equal(t, c.want, trusted(t).Client(c.remote, strings.Split(c.lines, "\n")), c.lines)
	}
}

func TestWhatAClientWritesChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		written := rapid.StringMatching(`(10\.0\.0\.2|198\.51\.100\.1|[, "x]){0,8}`).Draw(t, "written")
		require.Equal(t, "192.0.2.1:0", trusted(t).Client(proxy, []string{written + ", 192.0.2.1"}))
	})
}

func FuzzClient(f *testing.F) {
	f.Add("192.0.2.1, [::1]:80, 10.0.0.2")
	f.Fuzz(func(t *testing.T, line string) {
		_, err := netip.ParseAddrPort(trusted(t).Client(proxy, []string{line}))
		require.NoError(t, err)
	})
}

func TestReadHeader(t *testing.T) {
	const (
		request  = "POST / HTTP/1.1\r\n\r\n"
		version2 = "\r\n\r\n\x00\r\nQUIT\n"
		ends     = "\xc0\x00\x02\x01" + "\x0a\x00\x00\x01" + "\x00\x07" + "\x00\x50"
	)
	for header, want := range map[string]string{
		"":                                       "<nil>",
		"PROXY TCP4 192.0.2.1 10.0.0.1 7 80\r\n": "192.0.2.1:7",
		"PROXY TCP6 2001:db8::2 ::1 7 80\r\n":    "[2001:db8::2]:7",
		"PROXY UNKNOWN\r\n":                      "<nil>",
		version2 + "\x21\x11\x00\x0c" + ends:     "192.0.2.1:7",
		version2 + "\x21\x11\x00\x10" + ends + "\x04\x00\x01\x00": "192.0.2.1:7", // with an extension
		version2 + "\x20\x00\x00\x00":                             "<nil>",       // the proxy's own health check
	} {
		client, unread, err := ReadHeader(strings.NewReader(header + request))
		require.NoError(t, err, "%q", header)
		assert.Equal(t, want, fmt.Sprint(client), "%q", header)
		assert.Equal(t, request, string(unread), "%q", header)
	}
	_, _, err := ReadHeader(strings.NewReader("PROXY TCP4 nobody\r\n" + request))
	assert.Error(t, err)
}
