package e2e

import (
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"reeltree/internal/testkit"
)

const domain = "video.example.com"

// resolver is a running dnslb or nameserver.
type resolver struct {
	*process
	addr string
}

func startResolver(t testing.TB, cmd *exec.Cmd) *resolver {
	p := start(t, cmd)
	return &resolver{process: p, addr: p.find(`is ready" dns=(\S+)`)}
}

func startDNS(t testing.TB, flags ...string) *resolver {
	args := append([]string{"dnslb", "--listen", "127.0.0.1:0", "--domain", domain}, flags...)
	return startResolver(t, exec.Command(binary(), args...))
}

// dig returns dig's output, with each run of white space as one space.
func (r *resolver) dig(args string) string {
	r.t.Helper()
	host, port, _ := net.SplitHostPort(r.addr)
	server := []string{"-r", "@" + host, "-p", port, "+time=20"}
	out := testkit.Run(r.t, "dig", append(server, strings.Fields(args)...)...)
	return strings.Join(strings.Fields(out), " ")
}

// answers returns the addresses that so many queries get.
func (r *resolver) answers(count int, options string) string {
	r.t.Helper()
	return r.dig("+short " + options + strings.Repeat(" "+domain, count))
}

// awaitOnly waits until the answers are these and no others.
func (r *resolver) awaitOnly(options string, addrs ...string) {
	r.t.Helper()
	testkit.Eventually(r.t, "the answers are "+strings.Join(addrs, " "), func() bool {
		return slices.Equal(addrs, slices.Compact(slices.Sorted(strings.FieldsSeq(r.answers(6, options)))))
	})
}
