  ; A cosine at each harmonic, through resonators that stay at the recorded pitch.
  apulses buzz icount, kcps, icount, giSine
  asound klattbank apulses, kframe, giTone + inote, giCount[inote - 1]
