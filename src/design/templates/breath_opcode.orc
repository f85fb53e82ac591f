; The noise between a note's harmonics. Each voice has its own seed.
opcode Breath, a, i
  inote xin
  awhite rand sqrt(3), random:i(0.01, 0.99), 1
  xout ariir(awhite, giNoise + inote, giNoiseGain[inote - 1], giNoiseLambda[inote - 1])
endop

