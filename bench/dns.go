package main

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	benchDomain = "video.example.com"
	dnsServers  = 4
)

// subnet returns the i-th client network.
func subnet(i int) net.IP { return net.IPv4(byte(20+i>>16), byte(i>>8), byte(i), 0) }

// graph returns advertisements for so many nodes: the servers, a tree of routers, and client networks.
func graph(nodes int) (lsa string, clients int) {
	routers := max(2, nodes/100)
	clients = nodes - routers - dnsServers
	links := make([][]string, routers)
	for i := 1; i < routers; i++ {
		parent := i / 2
		links[i] = append(links[i], fmt.Sprint("r", parent))
		links[parent] = append(links[parent], fmt.Sprint("r", i))
	}
	for i := range dnsServers {
		links[i*routers/dnsServers] = append(links[i*routers/dnsServers], fmt.Sprint("192.0.2.", i+1))
	}
	for i := range clients {
		links[i%routers] = append(links[i%routers], subnet(i).String()+"/24")
	}
	var b strings.Builder
	for i, list := range links {
		fmt.Fprintf(&b, "r%d 1 %s\n", i, strings.Join(list, ","))
	}
	return b.String(), clients
}

// queries returns a file for dnsperf -B, each query from a client network at random.
func queries(clients int) string {
	var b []byte
	for range 200_000 {
		query := new(dns.Msg).SetQuestion(benchDomain+".", dns.TypeA).SetEdns0(1232, false)
		query.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_SUBNET{
			Code:          dns.EDNS0SUBNET,
			Family:        1,
			SourceNetmask: 24,
			Address:       subnet(rand.IntN(clients)),
		}}
		packed := must(query.Pack())
		b = append(binary.BigEndian.AppendUint16(b, uint16(len(packed))), packed...)
	}
	return string(b)
}

// gdnsd answers from a plain zone, which is the least work that it can do.
func (r *rig) gdnsd() server {
	addr := freeAddress()
	config := r.write("gdnsd/config", fmt.Sprintf(`options => {
		listen => %s
		udp_threads => 1
		tcp_threads => 1
		run_dir => %s/run
		state_dir => %[2]s/state
	}`, addr, r.dir))
	const zone = "@ SOA ns hostmaster 1 7200 1800 1209600 5\n@ NS ns\nns A 192.0.2.53\n@ 5 A 192.0.2.1\n"
	r.write("gdnsd/zones/"+benchDomain, zone)
	cmd := r.start(serverCore, "gdnsd", "-c", filepath.Dir(config), "start")
	return server{name: "gdnsd, one fixed record", addr: addr, cmd: cmd}
}

// awaitAnswer waits until a name server answers.
func awaitAnswer(s server) {
	for tries := 0; ; tries++ {
		_, err := dns.Exchange(new(dns.Msg).SetQuestion(benchDomain+".", dns.TypeA), s.addr)
		if err == nil || tries == 100 {
			check(err)
			return
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// dns compares the cost of a query.
func (r *rig) dns() string {
	defer r.stop(len(r.running))
	list := r.write("servers", "192.0.2.1\n192.0.2.2\n192.0.2.3\n192.0.2.4\n")
	servers := []server{r.gdnsd()}
	files := []string{r.write("queries", queries(100_000))} // for each server
	add := func(name, file string, flags ...string) {
		addr := freeAddress()
		// The rate limit does its work, and is never reached.
		args := []string{
			"bin/reeltree", "dnslb", "--listen", addr, "--domain", benchDomain,
			"--servers", list, "--no-checks", "--rate-limit", "100000000",
		}
		cmd := r.start(serverCore, append(args, flags...)...)
		servers = append(servers, server{name: name, addr: addr, cmd: cmd})
		files = append(files, file)
	}
	add("dnslb, round robin", files[0])
	for _, size := range []struct {
		name  string
		nodes int
	}{{"10", 10}, {"100,000", 100_000}} {
		lsa, clients := graph(size.nodes)
		queryFile := r.write("queries"+size.name, queries(clients))
		lsaFile := r.write("lsa"+size.name, lsa)
		add("dnslb, nearest of "+size.name+" nodes", queryFile, "--policy", "nearest", "--lsa", lsaFile)
	}
	for _, s := range servers {
		awaitAnswer(s)
	}
	const dnsRounds = 9
	runs := make([][]float64, len(servers))
	for range dnsRounds {
		for i, s := range servers {
			runs[i] = append(runs[i], r.queryCost(s, files[i]))
		}
	}
	t := newTable("Server", "Processor time for each query", "Times gdnsd")
	for i, s := range servers {
		t.row("%s | %.2f µs | %.2f", s.name, median(runs[i]), median(runs[i])/median(runs[0]))
	}
	return t.String()
}

// queryCost returns the server's processor time for one query, in microseconds.
func (r *rig) queryCost(s server, file string) float64 {
	host, port, _ := net.SplitHostPort(s.addr)
	before := s.usage().CPU
	dnsperf := r.command(loadCore, "dnsperf", "-s", host, "-p", port, "-B", "-d", file, "-l", "2", "-q", "100")
	out := must(dnsperf.Output())
	used := s.usage().CPU - before
	answered := regexp.MustCompile(`NOERROR (\d+) \(100`).FindSubmatch(out)
	if answered == nil {
		panic(fmt.Errorf("%s failed queries: %s", s.name, out))
	}
	return used.Seconds() * 1e6 / must(strconv.ParseFloat(string(answered[1]), 64))
}
