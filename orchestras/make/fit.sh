#!/bin/bash
# Rewrites the fitted figures in a built-in orchestra. docs/orchestras.md says more.
#
#   fit.sh MAHORI khlui|khaen|piri RECORDING...    each recording is one steady note; needs SoX
#   fit.sh MAHORI pocket
set -euo pipefail
export LC_ALL=C

if (($# < 2)) || [[ ! $2 =~ ^(khlui|khaen|piri|pocket)$ ]] || [[ $2 != pocket && $# == 2 ]]; then
  sed -n '2,5s/^# \?//p' "$0" >&2
  exit 2
fi
mahori=$1 name=$2
shift 2
here=$(dirname "$0")
orchestra=$here/../$name.orc
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
notes=()

# For each published pitch, takes the nearest recording and changes its speed until it has that pitch.
# All are set to one level.
retune() {
  local recording pitch speed gain
  for recording in "$@"; do
    pitch=$("$mahori" compare "$recording" "$recording" | awk '$1 == "f0_hz" { print $2 }')
    echo "$pitch $recording"
  done >"$work/pitches"
  echo '; Each note was fitted to a recording, played at another speed:'
  for pitch in $(sed -n 's/^giPitch\[\] *fillarray//p' "$orchestra" | tr , ' '); do
    read -r _ speed recording < <(awk -v to="$pitch" \
      '{ speed = to / $1; sub(/^[^ ]* /, ""); printf "%.9f %.6f %s\n", log(speed) ^ 2, speed, $0 }' "$work/pitches" |
      sort -n)
    notes+=("$work/$pitch.wav")
    gain=$(sox "$recording" -n remix - stats 2>&1 | awk '/^RMS lev dB/ { print -20 - $4 }')
    sox "$recording" -e float "$work/$pitch.wav" remix - gain "$gain" speed "$speed" rate -v 48000
    printf '; %3d  %s Hz: %s at %.3f\n' "${#notes[@]}" "$pitch" "$(basename "$recording" | tr -cd '[:alnum:]._ -')" "$speed"
  done
}

design() {
  "$mahori" design "$@" "${notes[@]}" -o "$work/design.orc" >&2
  if ! grep -qx "giNotes = ${#notes[@]}" "$work/design.orc"; then
    echo "a recording holds more than one note: cut each note into a file of its own" >&2
    exit 1
  fi
  printf '\n; From: mahori design %s\n' "$*"
}

# The design's statements whose start matches a pattern, each with its comment and its further lines.
keep() {
  awk -v pattern="$1" '
    /^;/ { comment = $0; next }
    /^[^ ]/ { kept = $0 ~ pattern; if (kept) print (/^itable/ ? "\n" : "") comment }
    kept && NF' "$work/design.orc"
}

# What the design runs at a sample rate other than its own.
refit() {
  echo
  sed -n '/^; The filters are for/,$p' "$work/design.orc"
}

khlui() {
  design fir --order 512
  keep '^gi((Tone|Noise)(Gain|Lambda)|Nearest)' >>"$work/columns"
  keep '^itable ftgen [12]0..,'
  refit
  design wfir --order 16 --decimation 4
  sed -i.old 's/giTone/giWarp/g; s/ftgen 10/ftgen 30/; s/sawtooth.s filter/warped filter/' "$work/design.orc"
  keep '^giWarp(Gain|Lambda)' >>"$work/columns"
  keep '^itable ftgen 30..,'
  echo
  sed -n '/^index = 0/,$p' "$work/design.orc" | grep -v giNoise
}

khaen() {
  design ar
  keep '^gi((Tone|Noise)(Gain|Lambda)|Nearest)' >>"$work/columns"
  keep '^itable ftgen [12]0..,'
  refit
}

piri() {
  design reson
  keep '^(giCount|giFirst|giHold|giNoise(Gain|Lambda)|giNearest)' >>"$work/columns"
  keep '^itable ftgen ([25]0..|1....),'
  refit
}

pocket() {
  local drum
  for drum in Kick Snare Cymbal; do
    echo "i \"$drum\" 0 1" >"$work/$drum.sco"
    notes+=("$work/$drum.wav")
    "$mahori" render --strict -f "$here/drums.orc" "$work/$drum.sco" -o "$work/$drum.wav" >&2
  done
  echo '; Notes 1 to 3 are the kick, the snare and the cymbal of orchestras/make/drums.orc.'
  design dpcm
  keep '^(giLength|giRate|giPredictor|giScale)' >>"$work/columns"
  keep '^itable'
}

{
  [[ $name == pocket ]] || retune "$@"
  "$name"
} >"$work/tables"
{
  sed '/^; ---- Written by/q' "$orchestra"
  cat "$work/columns"
  sed -n '/^; ---- Its tables/,/^; ---- The rest/p' "$orchestra"
  cat "$work/tables"
} >"$work/new.orc"
"$mahori" check --strict "$work/new.orc"
cp "$work/new.orc" "$orchestra"
