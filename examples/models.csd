<CsoundSynthesizer>
<CsInstruments>
; A marimba, a plucked string, a struck bar and a tambourine, through a small metal plate.
sr = 44100
ksmps = 32
nchnls = 2
0dbfs = 1

giSine ftgen 0, 0, 256, 10, 1
; The push of a mallet.
giStrike ftgen 0, 0, 256, 7, 0, 4, 1, 12, 0, 240, 0
; The Hz, radius and angle of each contact on the plate.
giDriver ftgen 0, 0, 4, -2, 0.2, 0.4, 0.3
giPickups ftgen 0, 0, 8, -2, 0.13, 0.7, 1.5, 0.17, 0.6, 4

gaBus init 0

instr Marimba
  asound marimba 0.5, cpsmidinn(p4), 0.4, 0.56, giStrike, 0, 0, giSine, 0.05, 1, 1
  gaBus += asound * 0.3
endin

instr String
  asilence = 0
  asound wgpluck cpsmidinn(p4), 0.2, 0.2, 0.15, 50, 900, asilence
  gaBus += linen:a(asound, 0.002, p3, 0.1)
endin

instr Bar
  asound barmodel 1, 1, 150, 0.001, 0.3, 2, 0.3, 20000, 0.05
  gaBus += linen:a(asound, 0, p3, 0.3)
endin

instr Tambourine
  gaBus += tambourine:a(0.15, 0.01)
endin

instr Plate
  aleft, aright platerev giDriver, giPickups, 1, 0.73, 8, 2, 0.001, gaBus
  outs gaBus + aleft * 0.3, gaBus + aright * 0.3
  gaBus = 0
endin
</CsInstruments>
<CsScore>
i "Plate" 0 5
i "String"     0    1.5 45
i "String"     1.5  2   41
i "Marimba"    0    0.6 69
i "Marimba"    0.5  0.6 72
i "Marimba"    1    0.6 76
i "Marimba"    1.5  1   77
i "Tambourine" 0.75 0.3
i "Tambourine" 1.75 0.3
i "Bar"        2.5  2
</CsScore>
</CsoundSynthesizer>
