; A tone through 50 poles. Define ARIIR or FILTER2. p4 numbers the voice.
sr = 48000
ksmps = 32
nchnls = 1
0dbfs = 1

#define DENOMINATOR #0.363, 0.077, -0.216, -0.384, -0.362, -0.180, 0.065, 0.257, 0.315, 0.226, 0.044, -0.140, -0.243, -0.227, -0.110, 0.045, 0.164, 0.198, 0.140, 0.025, -0.091, -0.154, -0.142, -0.067, 0.030, 0.105, 0.125, 0.087, 0.014, -0.059, -0.098, -0.089, -0.041, 0.021, 0.067, 0.079, 0.054, 0.007, -0.038, -0.062, -0.056, -0.025, 0.014, 0.043, 0.050, 0.033, 0.004, -0.025, -0.039, -0.035#

gidenominator ftgen 0, 0, -50, -2, $DENOMINATOR

instr 1
  ain oscil 0.05, 110 * p4
#ifdef ARIIR
  aout ariir ain, gidenominator, 1, 0, 1
#end
#ifdef FILTER2
  aout filter2 ain, 1, 50, 1, $DENOMINATOR
#end
  out aout
endin
