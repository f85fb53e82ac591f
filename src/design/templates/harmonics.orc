  ; Scattered signs keep the harmonics from peaking all at once.
  kAmps[] init icount
  kFreqs[] init icount
  kindex = 0
  while kindex < icount do
    ksign = frac(kindex * kindex * 0.382) < 0.5 ? 1 : -1
    kAmps[kindex] = ksign * ampdb(tableikt:k(kframe, giFirst[inote - 1] + kindex))
    kFreqs[kindex] = kcps * (kindex + 1)
    kindex += 1
  od

