; One plain voice and one plain drum. They play whatever no later file takes, so that no note is silent.

giGmPlainWave ftgen 0, 0, 4096, 10, 1, 0.5, 0.25, 0.12, 0.06

instr GmPlain
  ikey, ivelocity gmnote
  kfreq  gmpitch
  ashape linsegr 0, 0.005, 1, 0.4, 0.5, 0.08, 0
  atone  oscili ashape, kfreq, giGmPlainWave
  GmOut atone, ivelocity ^ 2
endin
gmprogram "GmPlain", 1, 128

; A burst of noise over a falling tone. Higher keys are shorter and noisier.
instr GmPlainDrum
  ikey, ivelocity gmnote
  ifreq  gmpitch
  inoise = limit((ikey - 34) / 20, 0.1, 0.9)
  p3     = 0.3 - 0.15 * inoise
  ashape expon 1, p3, 0.001
  anoise rand inoise, 0.5, 1
  atone  oscili 1 - inoise, ifreq * (0.8 + ashape)
  GmOut (atone + anoise) * ashape, ivelocity ^ 2
endin
gmdrum "GmPlainDrum", 0, 127
