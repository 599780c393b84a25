package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"syscall"
	"time"

	"reeltree/internal/testkit/wan"
)

// The hosts of a case.
const (
	originHost = iota + 1
	middleHost
	spareHost // the second possible parent
	lastHost
)

const (
	// warmUp fills the live playlist, and but for a cold case, the edges' caches of it.
	warmUp = 12 * time.Second
	// lastWait is how long the last live segments are waited for, while the load goes on.
	lastWait = 15 * time.Second

	freezes = 3
	// longestFreeze is when a frozen parent that has not been replaced is let go.
	longestFreeze = 10 * time.Second
)

func linksLength() time.Duration {
	return must(time.ParseDuration(cmp.Or(os.Getenv("LINKS_FOR"), "60s")))
}

// linkTree is the running nodes of a case.
type linkTree struct {
	origin, last server
	nodes        map[string]server // by name
}

// runLinkCase returns a linkResult in JSON. media is the folder from recordPast.
func (r *rig) runLinkCase(h *hosts, name, media string) string {
	c := linkCases[slices.IndexFunc(linkCases, func(c linkCase) bool { return c.name == name })]
	tree := r.startLinkTree(h, c, media)
	film := filepath.Join(media, "film.flv")
	r.start(anyCore, ffmpeg("-re -stream_loop -1 -i "+film+" -c copy -f flv rtmp://"+directIP(originHost)+"/live/s")...)
	r.fetch(tree.origin.url(fmt.Sprint("/dvr/s?start=", pastSeconds+1)))

	ctx, stopLoad := context.WithCancel(r.ctx)
	defer stopLoad()
	if c.cold {
		time.Sleep(warmUp)
	} else {
		warming, stop := context.WithTimeout(ctx, warmUp)
		measureLateness(warming, tree.origin, tree.last, warmUp)
		stop()
	}

	length := linksLength()
	result := linkResult{RewindRates: make([]float64, c.rewinders)}
	parentsBefore := len(tree.parents())
	var load sync.WaitGroup
	load.Go(func() { result.Viewers = r.watchLive(tree.last, length) })
	for i := range c.rewinders {
		load.Go(func() { result.RewindRates[i] = rewind(ctx, tree.last, i*pastSeconds/c.rewinders) })
	}
	if c.freezes {
		load.Go(func() { result.Replacements = tree.freezeParents(length) })
	}
	measuring, stop := context.WithTimeout(ctx, length+lastWait)
	defer stop()
	result.Lateness, result.Missing = measureLateness(measuring, tree.origin, tree.last, length)
	stopLoad()
	load.Wait()
	result.ParentChanges = len(tree.parents()) - parentsBefore

	text := must(json.Marshal(result))
	tree.saveLogs(c.name, text)
	return string(text)
}

func (r *rig) startLinkTree(h *hosts, c linkCase, media string) *linkTree {
	if c.lossy {
		h.wan.Connect(lossyLink, originHost, middleHost)
		h.wan.Connect(lossyLink, middleHost, lastHost)
	} else {
		h.wan.Connect(nearLink, originHost, middleHost, spareHost)
		h.wan.Connect(thinLink, lastHost, originHost, middleHost, spareHost)
	}
	tree := &linkTree{nodes: map[string]server{}}
	start := func(name string, host int, args ...string) server {
		args = append(args, "--name", name, "--http", ":8080", "--drain", "0")
		if c.cluster {
			args = append(args, "--cluster-key", "links", "--gossip", wan.IP(host)+":7946")
		}
		cmd := r.start(anyCore, slices.Concat(h.add(host), []string{linksBinary()}, args)...)
		node := server{name: name, addr: directIP(host) + ":8080", cmd: cmd}
		r.fetch(node.url("/healthz"))
		tree.nodes[name] = node
		return node
	}
	startEdge := func(name string, host, parentHost int, neighbours string) server {
		args := []string{"edge", "--cache", filepath.Join(r.dir, name)}
		if c.cluster {
			args = append(args, "--join", wan.IP(originHost)+":7946", "--neighbour", neighbours)
		} else {
			args = append(args, "--parent", wan.IP(parentHost)+":8080")
		}
		return start(name, host, args...)
	}
	data := filepath.Join(r.dir, "data")
	check(os.CopyFS(data, os.DirFS(filepath.Join(media, "data"))))
	tree.origin = start("origin", originHost, "origin", "--data", data, "--rtmp", ":1935", "--open-publish")
	startEdge("middle", middleHost, originHost, "origin")
	if c.cluster {
		startEdge("spare", spareHost, originHost, "origin")
	}
	tree.last = startEdge("last", lastHost, middleHost, "middle,spare")
	return tree
}

var pullingLine = regexp.MustCompile(`msg=pulling .*parent=(\S+)`)

// parents returns each parent that the last edge has taken in a cluster, in order. One that it lost and took again is
// there twice.
func (t *linkTree) parents() (names []string) {
	for _, match := range pullingLine.FindAllStringSubmatch(logOf(t.last.cmd), -1) {
		names = append(names, match[1])
	}
	return names
}

func (t *linkTree) parent() string {
	names := t.parents()
	return names[len(names)-1]
}

// freezeParents stops the last edge's parent several times within length, and returns the seconds until it had another.
func (t *linkTree) freezeParents(length time.Duration) (took []float64) {
	turns := time.NewTicker(length / (freezes + 1))
	defer turns.Stop()
	for range freezes {
		<-turns.C
		frozen := t.nodes[t.parent()]
		check(frozen.cmd.Process.Signal(syscall.SIGSTOP))
		began := time.Now()
		for t.parent() == frozen.name && time.Since(began) < longestFreeze {
			time.Sleep(pollGap)
		}
		took = append(took, time.Since(began).Seconds())
		check(frozen.cmd.Process.Signal(syscall.SIGCONT))
	}
	return took
}

// saveLogs keeps the nodes' logs and the case's figures in the folder LINKS_LOGS, if that is set.
func (t *linkTree) saveLogs(name string, result []byte) {
	folder := os.Getenv("LINKS_LOGS")
	if folder == "" {
		return
	}
	check(os.MkdirAll(folder, 0o755))
	check(os.WriteFile(filepath.Join(folder, name+".json"), result, 0o644))
	for _, node := range t.nodes {
		check(os.WriteFile(filepath.Join(folder, name+"-"+node.name+".log"), []byte(logOf(node.cmd)), 0o644))
	}
}
