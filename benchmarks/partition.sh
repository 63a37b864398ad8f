#!/usr/bin/env bash
# A scheduler and two workers in network namespaces of their own; one worker is cut off mid-run.
# Compares the result with the embedded cluster's. As root, with batchfc on PATH:
#   benchmarks/partition.sh PANEL.parquet [flags for batchfc run]
set -euo pipefail
panel=$(realpath "$1"); shift
work=$(mktemp -d); tag="bfc$$"
finish() {
  for node in s a b; do
    ip netns pids "$tag$node" 2>/dev/null | xargs -r kill -9 || true
    ip netns del "$tag$node" 2>/dev/null || true
  done
  rm -rf "$work"
}
trap finish EXIT
on() { local node=$1; shift; ip netns exec "$tag$node" "$@"; }

for node in s a b; do ip netns add "$tag$node"; on $node ip link set lo up; done
on s ip link add hub type bridge
on s ip addr add 10.77.0.1/24 dev hub
on s ip link set hub up
host=2
for node in a b; do
  on s ip link add "to-$node" type veth peer name eth0 netns "$tag$node"
  on s ip link set "to-$node" master hub up
  on $node ip addr add 10.77.0.$host/24 dev eth0
  on $node ip link set eth0 up
  on $node dask worker tcp://10.77.0.1:8786 --host 10.77.0.$host --nthreads 1 --no-dashboard >"$work/$node.log" 2>&1 &
  host=$((host + 1))
done
on s dask scheduler --host 10.77.0.1 --no-dashboard >"$work/s.log" 2>&1 &
disown -a

on s batchfc run "$panel" --out "$work/cluster" --scheduler tcp://10.77.0.1:8786 "$@" &
client=$!
until [ "$(find "$work" -name 'fit-*.json' 2>/dev/null | wc -l)" -ge 10 ]; do kill -0 $client; sleep 0.5; done
on s ip link set to-b down
echo "Worker b is cut off."
wait $client
grep -h "Remove worker" "$work/s.log"

batchfc run "$panel" --out "$work/embedded" "$@"
python - "$work" <<'PY'
import sys
import batchfc
for table in ("forecasts", "totals", "metrics", "backtests", "series"):
    a, b = (batchfc.read_table(f"{sys.argv[1]}/{out}", table).drop(columns="run_id") for out in ("cluster", "embedded"))
    assert a.equals(b), f"{table} differs"
    print(f"{table}: {len(a):,} rows, identical")
PY
