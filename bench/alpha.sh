#!/bin/sh
# One run of "make alpha", inside new namespaces: a server behind a shaped link, and two proxies with a viewer each.
set -eu
dir=$1 alpha=$2 link=$3 seconds=65
started=''
trap 'kill $started' EXIT

mount -t tmpfs none /run
ip link set lo up
ip netns add server
ip link add link1 type veth peer name link1 netns server
ip addr add 10.0.0.1/24 dev link1
ip addr add 10.0.0.2/24 dev link1
ip link set link1 up
ip -n server addr add 10.0.0.9/24 dev link1
ip -n server link set link1 gso_max_segs 1 up
shape() { tc -n server qdisc replace dev link1 root tbf rate "$1"kbit burst 3000 latency 200ms; }
ready() {
  for _ in $(seq 100); do grep -qs 'is ready' "$1" && return; sleep 0.1; done
  cat "$1" >&2
  exit 1
}

ip netns exec server bin/reeltree origin --data "$dir/data" --rtmp 10.0.0.9:1935 --open-publish 2>"$dir/origin.err" &
started=$!
ready "$dir/origin.err"
for n in 1 2; do
  bin/proxy "$dir/proxy-$n" "$alpha" 808$n 10.0.0.$n 10.0.0.9 53 10.0.0.9 2>"$dir/proxy-$n.err" &
  started="$started $!"
  ready "$dir/proxy-$n.err"
done

shape "$(echo "$link" | sed 's/^0=//; s/,.*//')"
viewers=''
for n in 1 2; do
  bin/reeltree loadtest "http://127.0.0.1:808$n/hls/film.m3u8?vod" --viewers 1 --for ${seconds}s \
    >"$dir/viewer-$n" 2>&1 &
  viewers="$viewers $!"
done
now=0
for step in $(echo "$link" | tr , ' '); do
  sleep $((${step%=*} - now))
  now=${step%=*}
  shape "${step#*=}"
done
# shellcheck disable=SC2086 # one word for each process
wait $viewers || true # a viewer that stalled fails its load test, which is part of the result
