<CsoundSynthesizer>
<CsInstruments>
; Four ways to move a sound between two loudspeakers: by vector base panning, through the B format, past a microphone,
; and inside a box.
sr = 44100
ksmps = 32
nchnls = 2
0dbfs = 1

vbaplsinit 2, 2, -45, 45

opcode Chirps, a, 0
  xout vco2(0.25, 330, 12) * loopseg:k(6, 0, 0, 0, 1, 1, 12, 0, 4, 0)
endop

instr Panned
  aleft, aright vbap Chirps(), line:k(-45, p3, 45)
  outs aleft, aright
endin

instr Ambisonic
  aField[] init 4
  aField bformenc1 Chirps(), line:k(0, p3, 360), 0
  aSpeakers[] bformdec2 1, aField
  outs aSpeakers[0], aSpeakers[1]
endin

instr Passing
  kplace line -30, p3, 30
  asound doppler vco2(0.8, 440, 12), kplace, 0
  aleft, aright pan2 linen:a(asound, 0.1, p3, 0.1) / (2 + abs(kplace) / 2), (kplace + 30) / 60
  outs aleft, aright
endin

instr Boxed
  aleft, aright babo Chirps() * linseg:a(1, p3 - 1, 1, 0.01, 0), line:k(-3, p3, 3), 2, 0, 9, 11, 4
  outs linen:a(aleft, 0, p3, 0.5), linen:a(aright, 0, p3, 0.5)
endin
</CsInstruments>
<CsScore>
i "Panned"    0 2
i "Ambisonic" 2 2
i "Passing"   4 2
i "Boxed"     6 3
</CsScore>
</CsoundSynthesizer>
