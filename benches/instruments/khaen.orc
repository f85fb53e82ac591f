; Free reeds: a sawtooth through 200 warped poles, and breath through 64. Each of 16 pipes has filters of its own.
; p4 numbers the voice.
sr = 48000
ksmps = 32
nchnls = 1
0dbfs = 1

; A table of reflection coefficients, for a jagged spectrum that falls by 50 dB.
opcode Reed, i, i
  iorder xin
  icurve[] init 129
  ipoint = 0
  while ipoint < 129 do
    icurve[ipoint] = ampdb(birnd(15) - 50 * ipoint / 128)
    ipoint += 1
  od
  imodel[] envconvert icurve, 0, 3, iorder
  itable ftgen 0, 0, -iorder, -2, 0
  ipoint = 0
  while ipoint < iorder do
    tableiw imodel[ipoint + 1], ipoint, itable
    ipoint += 1
  od
  xout itable
endop

gitones[] init 16
gibreaths[] init 16
ipipe = 0
while ipipe < 16 do
  gitones[ipipe] = Reed(200)
  gibreaths[ipipe] = Reed(64)
  ipipe += 1
od

instr 1
  ipipe = p4 % 16
  atone ariir dpw(1, 220 * 2 ^ (ipipe / 8) + p4 / 100, 4), gitones[ipipe], 0.05, 0.4
  awhite rand sqrt(3), p4 / 257, 1
  abreath ariir awhite, gibreaths[ipipe], 0.0005, 0.4
  out (atone + abreath) * linen:a(0.01, 0.003, p3, 0.003)
endin
