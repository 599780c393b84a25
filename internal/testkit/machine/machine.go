// Package machine is what the end-to-end tests and the benchmarks both need from the machine that they run on.
package machine

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

// FreeAddress returns a loopback address with a TCP port that nothing listens on.
func FreeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

// Children returns the ids of the processes that a process has started.
func Children(pid int) (children []int) {
	out, _ := exec.Command("pgrep", "-P", strconv.Itoa(pid)).Output() // it fails when there are none
	for field := range strings.FieldsSeq(string(out)) {
		child, _ := strconv.Atoi(field) // pgrep prints only numbers
		children = append(children, child)
	}
	return children
}

// Nginx writes a configuration into dir, and returns the command line that runs it as one foreground process.
func Nginx(dir, config string) ([]string, error) {
	program, err := exec.LookPath("nginx")
	if err != nil {
		program = "/usr/sbin/nginx" // only root has that on its PATH
	}
	const foreground = "\ndaemon off; master_process off; pid nginx.pid;\n"
	file := filepath.Join(dir, "nginx.conf")
	err = os.WriteFile(file, []byte(config+foreground), 0o600)
	return []string{program, "-e", "stderr", "-p", dir, "-c", file}, err
}
