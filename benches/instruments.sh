#!/bin/bash
# Times mahori's instrument opcodes against Csound's nearest ones, by CPU time on one thread.
# docs/instrument-opcodes.md gives the method and the figures. The exit status is 1 if a goal is missed.
set -euo pipefail
mahori=${1:?usage: benches/instruments.sh PATH_TO_MAHORI}
runs=${RUNS:-3}
orchestras=$(dirname "$0")/instruments
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
TIMEFORMAT='%3U %3S'
missed=0

# cpu PLAYER ORCHESTRA MACRO VOICES SECONDS: the least CPU time of several runs.
cpu() {
    local files=(--omacro:"$3"=1 "$orchestras/$2.orc" "$scratch/notes.sco") command
    for voice in $(seq "$4"); do echo "i1 0 $5 $voice"; done > "$scratch/notes.sco"
    case $1 in
        csound) command=(csound -d -m0 -W -f -o "$scratch/out.wav" "${files[@]}") ;;
        mahori) command=(env MAHORI_THREADS=1 "$mahori" -W -f -o "$scratch/out.wav" "${files[@]}") ;;
        plain) command=(env MAHORI_THREADS=1 MAHORI_PLAIN=1 "$mahori" -W -f -o "$scratch/out.wav" "${files[@]}") ;;
    esac
    for _ in $(seq "$runs"); do
        { time timeout 300 "${command[@]}" > "$scratch/log" 2>&1; } 2>&1 || { cat "$scratch/log" >&2; exit 2; }
    done | awk 'NR == 1 || $1 + $2 < least { least = $1 + $2 } END { print least }'
}

# cost PLAYER ORCHESTRA MACRO VOICES SECONDS: nanoseconds a sample for each voice, less the time to start.
cost() {
    local whole start
    whole=$(cpu "$@") && start=$(cpu "$1" "$2" "$3" "$4" 0.01) || exit 2
    awk "BEGIN { print ($whole - $start) * 1e9 / ($4 * ($5 - 0.01) * 48000) }"
}

# report TITLE OURS OTHER_TITLE OTHER GOAL
report() {
    awk -v title="$1" -v ours="$2" -v name="$3" -v other="$4" -v goal="$5" 'BEGIN {
        met = other / ours >= goal
        printf "%-34s %7.1f ns   %-12s %7.1f ns   %6.1fx   goal %sx%s\n",
            title, ours, name, other, other / ours, goal, met ? "" : "   MISSED"
        exit !met
    }' || missed=1
}

ours=$(cost mahori fir FIRFILT 8 30)
other=$(cost csound fir DCONV 8 0.5)
report "firfilt, 8192 taps" "$ours" dconv "$other" 50
other=$(cost csound fir FTCONV 8 15)
report "firfilt, 8192 taps" "$ours" "ftconv 256" "$other" 2

ours=$(cost mahori poles ARIIR 8 100)
other=$(cost csound poles FILTER2 8 15)
report "ariir, order 50" "$ours" filter2 "$other" 5

ours=$(cost mahori partials WOLA 64 40)
other=$(cost csound partials ADSYNT2 64 4)
report "wola, 64 voices of 16 partials" "$ours" adsynt2 "$other" 5

real_time=$(awk 'BEGIN { print 1e9 / 48000 / 256 }')
ours=$(cost mahori khaen KHAEN 256 2)
report "256 khaen voices" "$ours" "real time" "$real_time" 1
ours=$(cost plain khaen KHAEN 256 2)
report "the same, a period at a time" "$ours" "real time" "$real_time" 1
exit $missed
