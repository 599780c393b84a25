package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"reeltree/internal/testkit/wan"
)

// insideArgument tells a copy of this program that it is in namespaces of its own. The next names its job.
const insideArgument = "inside-namespaces"

// isolated runs a job in a copy of this program that cannot reach the machine's network, and returns what it prints.
// Every process that the copy starts ends with it.
func (r *rig) isolated(job ...string) (string, error) {
	scratch := must(os.MkdirTemp(r.dir, "isolated"))
	defer os.RemoveAll(scratch)
	unshare := []string{"unshare", "--map-root-user", "--net", "--mount-proc", "--pid", "--kill-child"}
	cmd := r.command(anyCore, slices.Concat(unshare, []string{must(os.Executable()), insideArgument}, job)...)
	cmd.Cancel = func() error { return cmd.Process.Kill() } // unshare ignores SIGTERM
	cmd.Env = append(os.Environ(), "TMPDIR="+scratch, "NO_PROXY=*")
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w", strings.Join(job, " "), err)
	}
	return string(out), nil
}

// runInside is the copy's side of isolated.
func (r *rig) runInside(job []string) string {
	h := r.newHosts()
	if job[0] == "soak" {
		return r.soakOn(linkedSites(h))
	}
	return r.runLinkCase(h, job[1], job[2])
}

// hosts are network namespaces, numbered from 1. They reach each other over wan's links, and this process reaches each
// of them directly, so that viewers and measurements add nothing to those links.
type hosts struct {
	rig *rig
	wan *wan.Network
}

func (r *rig) newHosts() *hosts {
	mappedUsers := strings.Fields(string(must(os.ReadFile("/proc/self/uid_map"))))[2]
	if mappedUsers != "1" || os.Getpid() != 1 {
		panic(errors.New(insideArgument + " would change this machine's network; it is for the benchmark's own use"))
	}
	r.shell(`mount -t tmpfs none /run
		ip link set lo up
		ip link add direct type bridge
		ip address add 10.77.0.254/24 dev direct
		ip link set direct up`)
	return &hosts{rig: r, wan: wan.New()}
}

func (r *rig) shell(script string, args ...string) {
	cmd := r.command(anyCore, append([]string{"sh", "-ec", script, "sh"}, args...)...)
	cmd.Stderr = os.Stderr
	check(cmd.Run())
}

func namespace(host int) string { return fmt.Sprint("host", host) }

// directIP is where this process reaches a host.
func directIP(host int) string { return fmt.Sprint("10.77.0.", host) }

// add makes a host, and returns the words that run a command on it.
func (h *hosts) add(host int) (wrapper []string) {
	h.rig.shell(`ip netns add $1
		ip link add $1 type veth peer name eth0 netns $1
		ip link set $1 master direct up
		ip -n $1 address add $2/24 dev eth0
		ip -n $1 link set eth0 up
		ip -n $1 link set lo up`, namespace(host), directIP(host))
	check(h.wan.Attach(namespace(host), host, os.Getenv("LINKS_CUBIC") != ""))
	return []string{"ip", "netns", "exec", namespace(host)}
}

// logOf returns what a process that the rig started has written to standard error.
func logOf(cmd *exec.Cmd) string { return string(must(os.ReadFile(cmd.Stderr.(*os.File).Name()))) }
