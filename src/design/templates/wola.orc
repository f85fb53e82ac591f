  asound wola kAmps, kFreqs
