#!/usr/bin/env bash
# Times MIDI songs against FluidSynth, by CPU seconds on one thread.
# Usage: benches/songs.sh MAHORI BANK.sf2 SONG.mid...
set -euo pipefail
[ $# -ge 3 ] || { echo "usage: $0 MAHORI BANK.sf2 SONG.mid..." >&2; exit 2; }
mahori=$1 bank=$2
shift 2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# FluidSynth writes for ever if a song leaves a looped note on.
ulimit -f 1000000

seconds() {
  local TIMEFORMAT='%U %S'
  { time timeout 120 "$@" >/dev/null 2>&1; } 2>&1 | awk '{ print $1 + $2 }'
}

for song in "$@"; do
  theirs=$(seconds fluidsynth -niq -F "$scratch/theirs.wav" "$bank" "$song")
  sampled=$(seconds "$mahori" render "$song" --threads 1 --soundfont "$bank" -o "$scratch/ours.wav")
  built_in=$(seconds "$mahori" render "$song" --threads 1 -o "$scratch/ours.wav")
  printf '%s\t%s\t%s\t%s\n' "$(basename "$song" .mid)" "$theirs" "$sampled" "$built_in"
done | awk -F'\t' '
  BEGIN { printf "%-32s %10s %16s %16s\n", "song", "FluidSynth", "same bank", "built in" }
  {
    printf "%-32s %8.2f s %7.2f s %5.1fx %7.2f s %5.1fx\n", $1, $2, $3, $2 / $3, $4, $2 / $4
    sampled += log($2 / $3); built_in += log($2 / $4)
  }
  END { printf "%-43s %15.2fx %15.2fx\n", "geometric mean", exp(sampled / NR), exp(built_in / NR) }'
