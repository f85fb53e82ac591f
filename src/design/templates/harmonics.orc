  kAmps[] init icount
  kFreqs[] init icount
  kindex = 0
  while kindex < icount do
    kAmps[kindex] = ampdb(tableikt:k(kframe, giFirst[inote - 1] + kindex))
    kFreqs[kindex] = kcps * (kindex + 1)
    kindex += 1
  od

