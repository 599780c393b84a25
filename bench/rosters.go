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
		running, data := len(r.running), filepath.Join(r.dir, fmt.Sprint("rosters", size))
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
		before, requests, received := edge.usage(), a.requests.Load(), a.received.Load()
		time.Sleep(rosterTime)
		after, seconds := edge.usage(), rosterTime.Seconds()
		t.row("%d of %d | %.2f | %.0f MB | %.0f | %.1f kbit/s", rosterViewers/size, size, (after.CPU-before.CPU).Seconds()/seconds,
			float64(after.Memory)/1e6, float64(a.requests.Load()-requests)/seconds, float64(a.received.Load()-received)*8/1000/seconds/rosterViewers)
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

// view is one viewer's stay, from an address.
func (a *audience) view(ctx context.Context, from net.IP) {
	ctx, leave := context.WithTimeout(ctx, time.Duration(rand.ExpFloat64()*float64(meanStay)))
	defer leave()
	client := &http.Client{Transport: &http.Transport{DialContext: (&net.Dialer{LocalAddr: &net.TCPAddr{IP: from}}).DialContext}}
	defer client.CloseIdleConnections()
	var answer struct {
		Roster struct {
			Version uint32
			Peers   []struct{ ID string }
		}
	}
	secret := fmt.Sprintf("%032x", rand.Uint64())
	for n := 0; ctx.Err() == nil; n++ {
		report := map[string]any{"secret": secret, "seen": answer.Roster.Version, "state": map[string]any{
			"fingerprint": secret + secret, "source": "peer", "parent": secret[20:], "depth": 4, "root": "0abcdefghijklm",
			"slots": 3, "spare": 1, "speed": rand.N(100_000), "rendition": "abcdefghij/720p",
		}}
		if peers := answer.Roster.Peers; n < 5 {
			if report["seen"] = 0; n%2 == 1 && len(peers) > 0 { // a roster of 0 is answered at once
				report["signals"] = []any{map[string]any{"to": peers[rand.N(len(peers))].ID, "ufrag": "abcd", "candidates": []string{"10.0.0.1 9 host"}}}
			}
		}
		response, err := client.Do(must(http.NewRequestWithContext(ctx, http.MethodPost, a.url, bytes.NewReader(must(json.Marshal(report))))))
		var body []byte
		if err == nil {
			body, err = io.ReadAll(response.Body)
			_ = response.Body.Close()
		}
		if ctx.Err() != nil {
			return
		}
		if check(err); json.Unmarshal(body, &answer) != nil {
			panic(fmt.Errorf("a report was answered with %s", body))
		}
		a.requests.Add(1)
		a.received.Add(int64(len(body)))
		time.Sleep(200 * time.Millisecond)
	}
}
