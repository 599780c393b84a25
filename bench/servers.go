package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"reeltree/internal/base/procstat"
	"reeltree/internal/testkit/machine"
)

// The cores that keep a server and its load apart.
const (
	serverCore = "0"
	loadCore   = "1"
	anyCore    = ""
)

// rig is a scratch folder and the processes that have been started in it.
type rig struct {
	ctx     context.Context
	dir     string
	running []*exec.Cmd
}

// check ends the benchmark on an error. main cleans up.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func (r *rig) command(core string, args ...string) *exec.Cmd {
	if core != anyCore {
		args = append([]string{"taskset", "-c", core}, args...)
	}
	cmd := exec.CommandContext(r.ctx, args[0], args[1:]...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	return cmd
}

func (r *rig) start(core string, args ...string) *exec.Cmd {
	cmd := r.command(core, args...)
	cmd.Stderr = must(os.CreateTemp(r.dir, filepath.Base(args[0])+"-*.log"))
	check(cmd.Start())
	r.running = append(r.running, cmd)
	return cmd
}

// stop ends the processes from the n-th on.
func (r *rig) stop(n int) {
	for _, cmd := range r.running[n:] {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		_ = cmd.Wait()
	}
	r.running = r.running[:n]
}

func (r *rig) write(name, content string) string {
	path := filepath.Join(r.dir, name)
	check(os.MkdirAll(filepath.Dir(path), 0o755))
	check(os.WriteFile(path, []byte(content), 0o644))
	return path
}

func freeAddress() string { return must(machine.FreeAddress()) }

// trusting takes the certificates that the benchmark makes.
var trusting = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}

// fetch returns the body at a URL, waiting until there is one.
func (r *rig) fetch(url string) string {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		check(r.ctx.Err())
		if response, err := trusting.Get(url); err == nil {
			body, err := io.ReadAll(response.Body)
			_ = response.Body.Close()
			if err == nil && response.StatusCode == http.StatusOK {
				return string(body)
			}
		}
	}
	panic(fmt.Errorf("nothing came from %s", url))
}

// server is a running server.
type server struct {
	name, addr string
	cmd        *exec.Cmd
	prefix     string // of every path
	secure     bool
}

func (s server) url(path string) string {
	scheme := "http://"
	if s.secure {
		scheme = "https://"
	}
	return scheme + s.addr + s.prefix + path
}

// usage is that of the server and its children, as Varnish has.
func (s server) usage() procstat.Usage {
	pid := s.cmd.Process.Pid
	return procstat.Of(append(machine.Children(pid), pid)...)
}

func (r *rig) reeltree(core string, args ...string) server {
	addr := freeAddress()
	command := slices.Concat([]string{"bin/reeltree"}, args, []string{"--http", addr, "--drain", "0"})
	s := server{name: "Reeltree", addr: addr, cmd: r.start(core, command...)}
	r.fetch(s.url("/healthz"))
	return s
}

func (r *rig) edge(core string, parent server, flags ...string) server {
	args := []string{"edge", "--parent", parent.url(""), "--cache", must(os.MkdirTemp(r.dir, "cache"))}
	return r.reeltree(core, append(args, flags...)...)
}

func (r *rig) secureEdge(parent server) server {
	addr := freeAddress()
	pem := filepath.Join(r.dir, "tls.pem")
	openssl := r.command(anyCore, "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
		"-nodes", "-subj", "/CN=bench", "-out", pem, "-keyout", pem+".key")
	check(openssl.Run())
	s := r.edge(serverCore, parent, "--https", addr, "--tls-cert", pem, "--tls-key", pem+".key")
	return server{name: "Reeltree, with TLS", addr: addr, cmd: s.cmd, secure: true}
}

// nginx runs one worker, tuned as its documentation advises, and sending the same headers as Reeltree does.
func (r *rig) nginx(name, location string) server {
	addr := freeAddress()
	config := fmt.Sprintf(`error_log stderr;
		worker_rlimit_nofile 16000; events { worker_connections 15000; }
		http {
			access_log off; sendfile on; tcp_nopush on; tcp_nodelay on; keepalive_requests 100000000;
			open_file_cache max=1000 inactive=60s; open_file_cache_valid 1s;
			proxy_temp_path tmp; client_body_temp_path tmp; proxy_cache_path cache keys_zone=hls:8m use_temp_path=off;
			server { listen %s backlog=4096; location / { %s } }
		}`, addr, location)
	command := must(machine.Nginx(must(os.MkdirTemp(r.dir, "nginx")), config))
	return server{name: name, addr: addr, cmd: r.start(serverCore, command...)}
}

func (r *rig) varnish(origin server) server {
	addr := freeAddress()
	cmd := r.start(serverCore, "varnishd", "-F", "-j", "none", "-a", addr, "-b", origin.addr, "-T", "none",
		"-n", filepath.Join(r.dir, "varnish"), "-s", "malloc,256m", "-p", "thread_pools=1", "-p", "thread_pool_min=250")
	return server{name: "Varnish", addr: addr, cmd: cmd}
}
