package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
)

const (
	rosterViewers = 10_000
	rosterTime    = 30 * time.Second
	// meanStay makes 5% leave each minute.
	meanStay = 20 * time.Minute
)

// rosters measures what an edge spends on the rosters of an audience in LANs of several sizes.
func (r *rig) rosters() string {
	t := newTable("LANs", "Cores", "Memory", "Requests a second", "Sent to each viewer")
	for _, size := range []int{1, 100, 1000} {
		running := len(r.running)
		data := filepath.Join(r.dir, fmt.Sprint("rosters", size))
		seed(data)
		origin := r.reeltree(loadCore, "origin", "--data", data, "--rtmp", "127.0.0.1:0", "--reconnect", "1h")
		edge := r.reeltree(serverCore, "edge", "--parent", origin.url(""), "--cache", data+"-cache", "--p2p")
		ctx, stop := context.WithCancel(r.ctx)
		a := audience{url: edge.url("/p2p/s")}
		var viewers sync.WaitGroup
		for i := range rosterViewers {
			viewers.Go(func() {
				time.Sleep(rand.N(15 * time.Second))
				for ctx.Err() == nil {
					a.view(ctx, net.IPv4(127, 1, byte(i/size>>8), byte(i/size)))
				}
			})
		}
		time.Sleep(20 * time.Second)
		before := edge.usage()
		a.requests.Store(0)
		a.received.Store(0)
		time.Sleep(rosterTime)
		after := edge.usage()
		seconds := rosterTime.Seconds()
		cores := (after.CPU - before.CPU).Seconds() / seconds
		requestRate := float64(a.requests.Load()) / seconds
		kbitsEach := float64(a.received.Load()) * 8 / 1000 / seconds / rosterViewers
		t.row("%d of %d | %.2f | %.0f MB | %.0f | %.1f kbit/s",
			rosterViewers/size, size, cores, float64(after.Memory)/1e6, requestRate, kbitsEach)
		stop()
		viewers.Wait()
		r.stop(running)
	}
	return t.String()
}

type audience struct {
	url                string
	requests, received atomic.Int64
}

// peerState is what a viewer says of itself, with fields as long as a browser's.
func peerState(secret string) map[string]any {
	return map[string]any{
		"fingerprint": secret + secret,
		"source":      "peer",
		"parent":      secret[20:],
		"depth":       4,
		"root":        "0abcdefghijklm",
		"slots":       3,
		"spare":       1,
		"speed":       rand.N(100_000),
		"rendition":   "abcdefghij/720p",
	}
}

// view is one viewer's stay, from an address.
func (a *audience) view(ctx context.Context, from net.IP) {
	ctx, leave := context.WithTimeout(ctx, time.Duration(rand.ExpFloat64()*float64(meanStay)))
	defer leave()
	dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: from}}
	client := &http.Client{Transport: &http.Transport{DialContext: dialer.DialContext}}
	defer client.CloseIdleConnections()
	var answer struct {
		Roster struct {
			Version uint32
			Peers   []struct{ ID string }
		}
	}
	secret := fmt.Sprintf("%032x", rand.Uint64())
	for n := 0; ctx.Err() == nil; n++ {
		report := map[string]any{"secret": secret, "seen": answer.Roster.Version, "state": peerState(secret)}
		joining := n < 5
		if joining {
			report["seen"] = 0 // such a report is answered at once
		}
		peers := answer.Roster.Peers
		if joining && n%2 == 1 && len(peers) > 0 {
			report["signals"] = []any{map[string]any{
				"to":         peers[rand.N(len(peers))].ID,
				"ufrag":      "abcd",
				"candidates": []string{"10.0.0.1 9 host"},
			}}
		}
		content := bytes.NewReader(must(json.Marshal(report)))
		response, err := client.Do(must(http.NewRequestWithContext(ctx, http.MethodPost, a.url, content)))
		var body []byte
		if err == nil {
			body, err = io.ReadAll(response.Body)
			_ = response.Body.Close()
		}
		if ctx.Err() != nil {
			return
		}
		check(err)
		if json.Unmarshal(body, &answer) != nil {
			panic(fmt.Errorf("a report was answered with %s", body))
		}
		a.requests.Add(1)
		a.received.Add(int64(len(body)))
		time.Sleep(200 * time.Millisecond)
	}
}
