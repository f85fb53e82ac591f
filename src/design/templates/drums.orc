massign 0, 1

; p4  Amplitude: 1 is as loud as the recording, and so is a MIDI velocity of 127.
; p5  The drum, from 1. MIDI key 36 is the first, and the drums repeat along the keyboard.
instr 1
  iamp = p4
  ikey = p5 + 35
  ivelocity = 0
  midinoteonkey ikey, ivelocity
  mididefault ivelocity / 127, iamp
  inote = wrap(round(ikey) - 36, 0, giNotes) + 1
  ilength = giLength[inote - 1]
  irate = giRate[inote - 1]

  ; A drum rings to its end, however short the note.
  xtratim max(ilength / irate - max(p3, 0), 0) + 1 / kr
  igain = iamp * giScale[inote - 1]
