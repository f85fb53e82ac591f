; A sine for each key, with no attack and no release, so that its onset can be timed.
sr = 48000
ksmps = 32
nchnls = 2
0dbfs = 1

massign 0, 1

instr 1
  aTone poscil ampmidi(0.5), cpsmidi()
  outs aTone, aTone
endin
