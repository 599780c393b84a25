package e2e

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/maxmind/mmdbwriter"
	"github.com/maxmind/mmdbwriter/mmdbtype"
	"github.com/miekg/dns"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

func TestTheZoneCanBeDelegated(t *testing.T) {
	t.Parallel()
	r := startDNS(t, "--servers", save(t, "servers", "192.0.2.1"), "--no-checks",
		"--ns", "a.ns."+domain+"=192.0.2.53", "--ns", "ns.example.net", "--hostmaster", "first.last@example.com")
	const soa = domain + `. 5 IN SOA a.ns.video.example.com. first\.last.example.com. 1 `
	noData := []string{"NOERROR", "flags: qr aa rd; QUERY: 1, ANSWER: 0, AUTHORITY: 1", soa}
	address := []string{"NOERROR", "flags: qr aa rd;", domain + ". 5 IN A 192.0.2.1", "udp: 1232"}
	glue := "a.ns." + domain + ". 3600 IN A 192.0.2.53"
	for query, want := range map[string][]string{
		domain:                                  address,
		domain + " +tcp +norecurse":             {"flags: qr aa;", "5 IN A 192.0.2.1", "(TCP)"},
		domain + " +noedns":                     {"ANSWER: 1, AUTHORITY: 0, ADDITIONAL: 0"},
		domain + " +dnssec +ednsopt=100":        {"flags: do; udp: 1232 ;; QUESTION"},
		domain + " +edns=1 +noednsneg":          {"BADVERS", "EDNS: version: 0", "ANSWER: 0"},
		domain + " +subnet=10.1.2.0/24":         {"CLIENT-SUBNET: 10.1.2.0/24/0"},
		domain + " +subnet=0":                   {"CLIENT-SUBNET: 0.0.0.0/0/0", "IN A 192.0.2.1"},
		domain + " +ednsopt=8:000114000a01ff":   {"FORMERR"},
		domain + " +ednsopt=8:000118000a":       {"FORMERR", "udp: 1232"},
		domain + " +ednsopt=8:000318000a0000":   {"FORMERR", "QUERY: 1", "udp: 1232"},
		domain + " +opcode=status":              {"NOTIMP"},
		"+header-only " + domain:                {"FORMERR"},
		domain + " AAAA":                        noData,
		domain + " HTTPS":                       noData,
		"ns." + domain:                          noData,
		"a.ns." + domain + " AAAA":              noData,
		"a.ns." + domain:                        {"3600 IN A 192.0.2.53"},
		domain + " SOA":                         {"ANSWER: 1", "3600 IN SOA"},
		domain + " ANY":                         {"ANSWER: 1"},
		domain + " NS":                          {"IN NS a.ns." + domain, "IN NS ns.example.net.", glue},
		"www." + domain:                         {"NXDOMAIN", "qr aa", soa},
		"example.com":                           {"REFUSED", "flags: qr rd;", "AUTHORITY: 0"},
		"my" + domain:                           {"REFUSED"},
		`a\.video.example.com`:                  {"REFUSED"},
		"version.bind TXT CH":                   {"REFUSED"},
		domain + " AXFR":                        {"Transfer failed"},
		"+tcp +keepopen " + domain + " a.b.c.d": {"NOERROR", "REFUSED"},
	} {
		out := r.dig(query)
		for _, text := range want {
			assert.Contains(t, out, text, query)
		}
	}
	r.stop()
}

func TestRoundRobinItsLogAndReloading(t *testing.T) {
	t.Parallel()
	servers := save(t, "servers", "192.0.2.3\n2001:db8::1\n192.0.2.1\n192.0.2.2\n")
	log := save(t, "log", "earlier\n")
	r := startDNS(t, "--servers", servers, "--no-checks", "--log", log)
	r.dig("other." + domain)
	fiveAnswers := r.dig(fmt.Sprintf("+short %s %[1]s %[1]s AAAA %[1]s %[1]s", domain))
	assert.Equal(t, "192.0.2.3 192.0.2.1 2001:db8::1 192.0.2.2 192.0.2.3", fiveAnswers)
	assert.Regexp(t, `^earlier\n\d{10} 127.0.0.1 video.example.com 192.0.2.3\n(.*\n){4}$`, read(t, log))

	save(t, servers, "192.0.2.8\n192.0.2.\n")
	r.log.Await(t, "servers:2: a server is an IP address")
	r.awaitOnly("", "192.0.2.1", "192.0.2.2", "192.0.2.3")
	save(t, servers, "\uFEFF192.0.2.8\r\n")
	r.awaitOnly("", "192.0.2.8")
}

func TestNearestGoesByTheClientSubnet(t *testing.T) {
	t.Parallel()
	const lines = "r1 1 10.0.0.0/8,192.0.2.1,r2\nr2 1 r1,10.128.0.0/16,2001:db8::/32,127.0.0.1,192.0.2.2\n"
	lsa := save(t, "lsa", lines)
	r := startDNS(t, "--policy", "nearest", "--servers", save(t, "servers", "192.0.2.1\n192.0.2.2"),
		"--lsa", lsa, "--no-checks")
	assert.Equal(t, "192.0.2.2 192.0.2.2", r.answers(2, ""))
	assert.Equal(t, "192.0.2.1 192.0.2.2", r.answers(2, "+subnet=203.0.113.0/24"), "an unknown client")
	mixedCase := r.dig("ViDeO.eXample.com +subnet=10.1.2.0/24")
	assert.Regexp(t, `10.1.2.0/24/9 .* ViDeO.eXample.com. 5 IN A 192.0.2.1`, mixedCase)
	assert.Regexp(t, `10.128.2.0/24/16 .* IN A 192.0.2.2`, r.dig(domain+" +subnet=10.128.2.0/24"))
	assert.Regexp(t, `2001:db8:1::/56/32 .* IN A 192.0.2.2`, r.dig(domain+" +subnet=2001:db8:1::/56"))
	assert.Contains(t, r.dig(domain+" AAAA +subnet=10.1.2.0/24"), "10.1.2.0/24/0")

	save(t, lsa, lines+"r2 2 r1,127.0.0.1\n")
	r.awaitOnly("", "192.0.2.1")
	r.log.Await(t, "nobody's nearest")
}

func TestGeo(t *testing.T) {
	t.Parallel()
	tree, err := mmdbwriter.New(mmdbwriter.Options{DatabaseType: "Test-City", IncludeReservedNetworks: true})
	require.NoError(t, err)
	for network, at := range map[string][2]mmdbtype.Float64{
		"192.0.2.1/32":  {48.9, 2.4},     // Paris
		"10.1.0.0/16":   {52.5, 13.4},    // Berlin
		"10.2.0.0/20":   {-13.8, -171.8}, // Samoa
		"2001:db8::/32": {35.7, 139.7},   // Tokyo
	} {
		_, n, _ := net.ParseCIDR(network)
		location := mmdbtype.Map{"latitude": at[0], "longitude": at[1]}
		require.NoError(t, tree.Insert(n, mmdbtype.Map{"location": location}))
	}
	var db bytes.Buffer
	_, err = tree.WriteTo(&db)
	require.NoError(t, err)
	path := save(t, "city.mmdb", db.String())
	servers := save(t, "servers", "192.0.2.1\n192.0.2.2 -36.8,174.8\n192.0.2.3 34,-118")
	r := startDNS(t, "--policy", "geo", "--geoip", path, "--no-checks", "--servers", servers)
	assert.Regexp(t, `10.1.7.0/24/16 .* IN A 192.0.2.1`, r.dig(domain+" +subnet=10.1.7.0/24"), "Berlin to Paris")
	assert.Regexp(t, `2001:db8::/56/32 .* IN A 192.0.2.[23]`, r.dig(domain+" +subnet=2001:db8::/56"))
	assert.Equal(t, "192.0.2.1 192.0.2.2 192.0.2.3", r.answers(3, ""), "an unknown client")
	save(t, path, "half an update")
	r.log.Await(t, "the last good one stays")
	fromSamoa := r.dig(domain + " +subnet=10.2.7.0/24")
	assert.Regexp(t, `10.2.7.0/24/20 .* IN A 192.0.2.2`, fromSamoa, "Samoa to Auckland, across the date line")
}

func TestListedServersAreChecked(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	origin.goLive()
	var edges []*node
	var list string
	for i := range 3 {
		e := startEdge(t, origin, "--http", fmt.Sprintf("127.0.0.%d:0", i+2), "--capacity", "1", "--drain", "1h")
		edges = append(edges, e)
		list += strings.TrimPrefix(e.url, "http://") + "\n"
	}
	r := startDNS(t, "--servers", save(t, "servers", list), "--policy", "nearest",
		"--lsa", save(t, "lsa", "r1 1 127.0.0.1,127.0.0.2,r2\nr2 1 127.0.0.3,r3\nr3 1 127.0.0.4"))
	assert.Equal(t, "127.0.0.2", r.answers(1, ""))
	v := watch(edges[0])
	r.awaitOnly("", "127.0.0.3")
	edges[1].signal(syscall.SIGSTOP)
	r.awaitOnly("", "127.0.0.4")
	edges[2].signal(syscall.SIGTERM)
	r.awaitOnly("", "127.0.0.2") // full is better than dead
	v.stop()
	edges[0].kill()
	testkit.Eventually(t, "all are given", func() bool { return r.answers(1, "") == "127.0.0.2 127.0.0.3 127.0.0.4" })
	edges[1].signal(syscall.SIGCONT)
	r.awaitOnly("", "127.0.0.3")

	edges[1].await("/dvr/live?live", ".ts")
	origin.kill()
	r.log.Await(t, "cut off from its parents")
}

func TestEdgesAndTheirLoadAreLearnedFromTheCluster(t *testing.T) {
	t.Parallel()
	origin := startMember(t, "s", nil)
	r := startDNS(t, "--policy", "load", "--gossip", "127.0.0.1:0", "--join", origin.gossip(),
		"--cluster-key", clusterKey)
	testkit.Eventually(t, "the origin stands in", func() bool { return r.answers(1, "") == "127.0.0.1" })
	a := startMember(t, "a", origin, "--http", "127.0.0.2:0")
	b := startMember(t, "b", origin, "--public-url", "http://127.0.0.3")
	startMember(t, "c", origin, "--http", "127.0.0.4:0", "--no-steering")
	r.awaitOnly("", "127.0.0.2", "127.0.0.3")
	origin.goLive()
	watch(a)
	r.awaitOnly("", "127.0.0.3")
	b.kill()
	r.awaitOnly("", "127.0.0.2")
	assert.NotContains(t, origin.status(), "dns", "the balancer is no node")
}

func TestAFloodIsLimitedAndTCPIsNot(t *testing.T) {
	t.Parallel()
	r := startDNS(t, "--servers", save(t, "servers", "192.0.2.1"), "--no-checks", "--rate-limit", "5")
	query := new(dns.Msg).SetQuestion(domain+".", dns.TypeA)
	testkit.Eventually(t, "an answer is cut short", func() bool {
		reply, err := dns.Exchange(query, r.addr)
		return err == nil && reply.Truncated && reply.Answer == nil
	})
	assert.Len(t, strings.Fields(r.answers(30, "+tcp")), 30)
}

func TestAWildcardPortAnswersFromTheAddressAsked(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(network) {
		r := startDNS(t, "--listen", ":53", "--servers", save(t, "servers", "192.0.2.1"), "--no-checks")
		for _, r.addr = range []string{"127.0.0.9:53", bridgeIP + ":53"} {
			assert.Equal(t, "192.0.2.1", r.answers(1, "-b 127.0.0.1"))
		}
	})
}

func TestNameserver(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		const name = "video.cs.cmu.edu"
		n.sh("for i in 1 2 3 7; do ip addr add $i.0.0.1/32 dev lo; done")
		serve := func(servers, lsa string, flags ...string) (*resolver, string) {
			log := filepath.Join(t.TempDir(), "log")
			args := slices.Concat(flags, []string{log, "7.0.0.1", "0", servers, lsa})
			return startResolver(t, exec.Command(filepath.Join(scratch, "nameserver"), args...)), log
		}
		from := func(r *resolver) string {
			var answers []string
			for _, client := range []string{"1.0.0.1", "2.0.0.1", "3.0.0.1"} {
				answers = append(answers, r.dig("+short -b "+client+" "+name))
			}
			return strings.Join(answers, " ")
		}
		servers := save(t, "servers", "4.0.0.1\n5.0.0.1")
		lsa := save(t, "lsa", "a 1 1.0.0.1,5.0.0.1,b\nb 1 a,2.0.0.1,3.0.0.1,4.0.0.1")
		r, log := serve(servers, lsa)
		assert.Equal(t, "5.0.0.1 4.0.0.1 4.0.0.1", from(r))
		assert.Regexp(t, `^\d+ 1.0.0.1 video.cs.cmu.edu 5.0.0.1\n`, read(t, log))
		assert.Regexp(t, `flags: qr aa; QUERY: 1, ANSWER: 1, AUTHORITY: 0, ADDITIONAL: 0 .* 0 IN A`, r.dig(name))
		unknown := r.dig("example.com")
		assert.Regexp(t, `NXDOMAIN.* flags: qr aa; QUERY: 1, ANSWER: 0, AUTHORITY: 0, ADDITIONAL: 0`, unknown)
		r, _ = serve(servers, lsa, "-r")
		assert.Equal(t, "4.0.0.1 5.0.0.1 4.0.0.1", from(r))

		if samples := os.Getenv("REELTREE_SAMPLES"); samples != "" {
			for topology, want := range map[string]string{
				"topo1": `^([34].0.0.1 ){2}3.0.0.1$`,
				"topo2": `^4.0.0.1 5.0.0.1 6.0.0.1$`,
			} {
				files := filepath.Join(samples, "topologies", topology, topology)
				r, _ = serve(files+".servers", files+".lsa")
				assert.Regexp(t, want, from(r))
			}
		}
	})
}
