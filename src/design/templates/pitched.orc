massign 0, 1

; p4  Amplitude: 1 is as loud as the recording, and so is a MIDI velocity of 127.
; p5  Pitch in Hz.
; p6  Optional: the recorded note to play it from. By default, the nearest.
instr 1
  iamp = p4
  icps = p5
  ivelocity = 0
  ksemitones init 0
  midinoteoncps icps, ivelocity
  mididefault ivelocity / 127, iamp
  midipitchbend ksemitones, 0, 2
  kbend = semitone(ksemitones)
  ikey = limit(round(69 + 12 * log2(max(icps, 1) / 440)), 0, 127)
  inote = p(6) >= 1 ? min(int(p(6)), giNotes) : table(ikey, giNearest)

