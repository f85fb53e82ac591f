  ; A cosine at each harmonic, through a resonator for each. A slurred note takes up the phase of the one before.
  iphase = i(gkPhase)
  kphase init iphase
  kphase = frac(kphase + kcps / kr)
  gkPhase = kphase
  apulses buzz icount, kcps, icount, giSine, iphase
  ; The resonators start wide, to speak at once, and then narrow, to keep their neighbours out.
  kWidths[] = kFreqs * 0 + linseg:k(icps / 3, 0.04, min(icps / 20, 20))
  asound klattbank apulses, kFreqs, kWidths, kAmps
