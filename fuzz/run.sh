#!/usr/bin/env bash
# Fuzzes the readers with libFuzzer, on stable Rust: run.sh [SECONDS [TARGET...]]
# Each target's corpus, log and findings are kept in target/fuzz/TARGET.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-600}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || targets=(preprocessor orchestra score midi soundfont analysis)

coverage=(-Cpasses=sancov-module)
for option in level=4 inline-8bit-counters pc-table trace-compares; do
  coverage+=("-Cllvm-args=-sanitizer-coverage-$option")
done
cargo rustc --manifest-path fuzz/Cargo.toml --target-dir target -- -Copt-level=2 "${coverage[@]}"

# Some readers take a file, and a disk would keep them waiting.
[ ! -w /dev/shm ] || export TMPDIR=/dev/shm

status=0
for target in "${targets[@]}"; do
  mkdir -p "target/fuzz/$target"
  (
    cd "target/fuzz/$target"
    TIMEFORMAT="$target: %0R s, %0U s of user and %0S s of system time"
    time MAHORI_FUZZ_TARGET=$target ../../debug/mahori-fuzz corpus -max_total_time="$seconds" -max_len=4096 \
      -timeout=60 -rss_limit_mb=4096 -print_final_stats=1 2>log
  ) || status=1
  grep -E 'panicked|ERROR|Test unit written|executed_units' "target/fuzz/$target/log"
done
exit $status
