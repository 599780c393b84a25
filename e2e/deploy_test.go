package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"reeltree/internal/testkit"
)

// deployed runs a command line from deploy/ on a host of its own, as it stands but for its folders.
func (n network) deployed(host int, args []string, env ...string) *process {
	n.addHost(host)
	return n.deployedOn(host, args, env...)
}

// deployedOn is deployed for a host that is there already.
func (n network) deployedOn(host int, args []string, env ...string) *process {
	root := n.t.TempDir()
	for _, dir := range []string{"/run/secrets", "/run/secrets/reeltree"} {
		require.NoError(n.t, os.MkdirAll(root+dir, 0o700))
		for _, name := range []string{"cluster-key", "publish-key", "admin-password"} {
			save(n.t, filepath.Join(root, dir, name), "secret\n")
		}
	}
	command := []string{"netns", "exec", fmt.Sprint("h", host), binary()}
	substitutions := strings.NewReplacer(
		"=/", "="+root+"/",
		"$(POD)", fmt.Sprint("pod-", host),
		"$(MACHINE)", hostIP(host),
		"${PUBLIC_HOST:-localhost}", "localhost",
	)
	for _, arg := range args {
		command = append(command, substitutions.Replace(arg))
	}
	cmd := exec.Command("ip", command...)
	cmd.Env = slices.Concat(os.Environ(), env, []string{"XDG_CACHE_HOME=" + root})
	cmd.Dir = root
	p := start(n.t, cmd)
	if args[0] != "loadtest" {
		p.find(`(is ready)`)
	}
	return p
}

// feed publishes a stream to one host, and waits until another serves it.
func (n network) feed(origin, edge int) {
	publish(n.t, halfSecondClip.file(n.t), "rtmp://"+hostIP(origin)+"/live/stream?key=secret", "-readrate 2")
	testkit.Eventually(n.t, "the edge serves it", func() bool {
		return len(testkit.Get("http://"+hostIP(edge)+":8080/dvr/stream").URIs()) > 0
	})
}

// setHosts gives the network a hosts file with these lines.
func (n network) setHosts(hosts string) {
	n.sh("mount --bind '%s' /etc/hosts", save(n.t, "hosts", "127.0.0.1 localhost\n"+hosts))
}

func TestTheComposeCluster(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		var compose struct {
			Services map[string]struct{ Command []string }
		}
		require.NoError(t, yaml.Unmarshal([]byte(read(t, "../deploy/compose.yaml")), &compose))
		require.Len(t, compose.Services, 3)
		n.setHosts(hostIP(1) + " origin\n")
		for i, name := range []string{"origin", "edge-1", "edge-2"} {
			n.deployed(i+1, compose.Services[name].Command)
		}
		n.feed(1, 3)

		role := findInFile(t, "../deploy/Dockerfile", `ENTRYPOINT \["reeltree"\]\nCMD \["(\w+)"\]`)
		n.deployed(4, []string{role}).stop()
	})
}

func TestTheKubernetesClusterAndItsMetrics(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		args := func(name string) []string {
			var workload struct {
				Spec struct {
					Template struct {
						Spec struct{ Containers []struct{ Args []string } }
					}
				}
			}
			require.NoError(t, yaml.Unmarshal([]byte(read(t, "../deploy/kubernetes/"+name+".yaml")), &workload))
			return workload.Spec.Template.Spec.Containers[0].Args
		}
		n.setHosts(fmt.Sprintf("%s gossip\n%s gossip edge\n%s gossip\n", hostIP(1), hostIP(2), hostIP(3)))
		var last *process
		for i, name := range []string{"origin", "edge", "dnslb"} {
			last = n.deployed(i+1, args(name))
		}
		n.feed(1, 2)
		balancer := &resolver{process: last, addr: hostIP(3) + ":5353"}
		balancer.awaitOnly("", hostIP(2))
		n.deployed(4, append(args("loadtest"), "--viewers=2", "--for=2s", "--max-buffering=1")).succeeds()

		var metrics string
		for host := 1; host <= 3; host++ {
			metrics += testkit.Get("http://prometheus:secret@" + hostIP(host) + ":9090/metrics").Body
		}
		queries := read(t, "../deploy/prometheus/alerts.yml") + read(t, "../deploy/grafana/dashboard.json")
		for _, name := range regexp.MustCompile(`reeltree_\w+`).FindAllString(queries, -1) {
			assert.Contains(t, metrics, "# TYPE "+name+" ")
		}
	})
}

// dnslbOn returns the command for a DNS server on a host.
func dnslbOn(t *testing.T, host int, listen string) *exec.Cmd {
	return exec.Command("ip", "netns", "exec", fmt.Sprint("h", host), binary(), "dnslb", "--listen", listen,
		"--domain", "other.example", "--servers", save(t, "servers", "127.0.0.1"), "--no-checks")
}

func TestTheSystemdUnits(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		n.setHosts(hostIP(1) + " origin.example.com\n")
		config := save(t, "reeltree.toml", findInFile(t, "../docs/deployment.md", "(?s)```toml\n(.*?)```"))
		n.sh("sed -i 's|/etc/reeltree/.*\"|%s\"|' '%s'", save(t, "key", "secret"), config)
		for i, role := range []string{"origin", "edge", "dnslb", "abrproxy"} {
			unit := "../deploy/systemd/reeltree-" + role + ".service"
			line := strings.Fields(findInFile(t, unit, `ExecStart=/usr/bin/reeltree (.*)`))
			line[slices.Index(line, "/etc/reeltree/reeltree.toml")] = config
			n.addHost(i + 1)
			if role == "dnslb" {
				start(t, dnslbOn(t, i+1, "127.0.0.53:53")).find(`(is ready)`) // as systemd-resolved does
			}
			n.deployedOn(i+1, line, "REELTREE_NAME="+role) // these hosts share a host name
		}
		n.feed(1, 2)
		balancer := &resolver{process: &process{t: t}, addr: hostIP(3) + ":53"}
		balancer.awaitOnly("", hostIP(2))
		assert.Equal(t, hostIP(2), balancer.answers(1, "+tcp"))

		second := start(t, dnslbOn(t, 3, ":53"))
		second.log.Await(t, "DNSStubListener=no")
	})
}
