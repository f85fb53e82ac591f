; A tone through 8192 random taps. Define FIRFILT, DCONV or FTCONV. p4 numbers the voice.
sr = 48000
ksmps = 32
nchnls = 1
0dbfs = 1

gitaps ftgen 0, 0, 8192, -21, 6, 0.01

instr 1
  ain oscil 0.05, 110 * p4
#ifdef FIRFILT
  aout firfilt ain, gitaps
#end
#ifdef DCONV
  aout dconv ain, 8192, gitaps
#end
#ifdef FTCONV
  aout ftconv ain, gitaps, 256
#end
  out aout
endin
