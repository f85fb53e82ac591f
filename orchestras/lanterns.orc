; Struck bars, a plucked bass and a breathy flute, in a hall. scores/lanterns.sco plays it.

sr     = 48000
ksmps  = 32
nchnls = 2
0dbfs  = 1

gaHallLeft  init 0
gaHallRight init 0

; Seven equal steps to the octave, as a Thai ensemble is tuned in theory. Step 0 is 261.6 Hz.
opcode Pitch, i, i
  istep xin
  xout 261.6 * 2 ^ (istep / 7)
endop

; Puts a sound between left (0) and right (1), and sends a share of it to the hall.
opcode Place, 0, aii
  asound, iposition, isend xin
  aleft, aright pan2 asound, iposition
  out aleft, aright
  gaHallLeft  += aleft * isend
  gaHallRight += aright * isend
endop

; A wooden bar. Its upper modes die first. p4 step, p5 level.
instr Bar
  ifreq = Pitch(p4)
  p3    = 1.2
  alow  poscil expon:a(1, p3, 0.001), ifreq
  amid  poscil expon:a(0.4, 0.3, 0.001), ifreq * 3.93
  ahigh poscil expon:a(0.2, 0.08, 0.001), ifreq * 9.2
  Place linen(alow + amid + ahigh, 0.002, p3, 0.05) * p5, 0.3 + p4 / 30, 0.3
endin

; A string whose filter closes as it rings. p4 step, p5 level.
instr Bass
  ifreq  = Pitch(p4)
  aenv   expsegr 0.01, 0.005, 1, 2.5, 0.05, 0.3, 0.001
  asaw   vco2 p5, ifreq
  asound moogladder asaw, ifreq * (1.5 + expon:k(9, 0.6, 0.5)), 0.2
  Place asound * aenv, 0.5, 0.1
endin

; A flute that slides up into each note and then warms into vibrato. p4 step, p5 level.
instr Flute
  kfreq   = Pitch(p4) * linseg:k(0.97, 0.09, 1) * (1 + oscili:k(linseg:k(0, 0.4, 0, 0.5, 0.008), 5.2))
  apipe   = poscil(1, kfreq) + poscil(0.22, kfreq * 2) + poscil(0.1, kfreq * 3)
  abreath butterbp rand(0.5), kfreq * 2, 500
  Place (apipe + abreath) * linsegr:a(0, 0.07, p5, 0.15, 0), 0.65, 0.5
endin

; It is defined last, so it hears all the others in each period.
instr Hall
  aleft, aright reverbsc gaHallLeft, gaHallRight, 0.82, 7000
  out aleft, aright
  clear gaHallLeft, gaHallRight
endin
