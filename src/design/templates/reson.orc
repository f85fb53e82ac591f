  ; A cosine at each harmonic, through a resonator for each. A slurred note takes up the phase of the one before.
  iphase = i(gkPhase)
  kphase init iphase
  kphase = frac(kphase + kcps / kr)
  gkPhase = kphase
  apulses buzz icount, kcps, icount, giSine, iphase
  kWidths[] init icount
  kWidths = min(60, icps / 5)
  asound klattbank apulses, kFreqs, kWidths, kAmps
