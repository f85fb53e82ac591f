<CsoundSynthesizer>
<CsInstruments>
; An endless glissando, a sung vowel, a stochastic growl and crackles, one entering after another.
sr = 44100
ksmps = 32
nchnls = 2
0dbfs = 1

giSine ftgen 0, 0, 4096, 10, 1
giHann ftgen 0, 0, 4096, 20, 2

instr Glissando
  ktone line 0, p3, 2
  asound hsboscil 0.25, ktone, 1, 220, giSine, giHann, 5
  asound *= cosseg:a(0, 1, 1, p3 - 2, 1, 1, 0)
  outs asound, asound
endin

instr Vowel
  kpitch = cpsmidinn(p4) + vibrato:k(2, 5.5, 0.3, 0.1, 1, 3, 1, 3, giSine)
  kformant line 700, p3, 350
  alow vosim 0.2, kpitch, kformant, 0.05, 3, 1, giHann
  ahigh vosim 0.08, kpitch, 2400, 0.01, 7, 1, giHann
  asound = linen:a(dcblock2(alow + ahigh), 0.2, p3, 0.4)
  outs asound, asound * 0.4
endin

instr Growl
  asound gendy 0.12, 1, 1, 0.5, 0.5, 50, 70, 0.2, 0.2
  asound = linen:a(butterlp(asound, 1500), 0.5, p3, 1)
  outs asound * 0.4, asound
endin

instr Crackle
  kdensity expon 5, p3, 200
  outs reson(dust2:a(0.5, kdensity), 3000, 200, 2) * 0.3, reson(dust2:a(0.5, kdensity), 4100, 200, 2) * 0.3
endin
</CsInstruments>
<CsScore>
i "Glissando" 0 6
i "Vowel"     1 1.5 50
i "Vowel"     2.5 2 53
i "Growl"     3 3
i "Crackle"   3.5 2.5
</CsScore>
</CsoundSynthesizer>
