  if giStrays[inote - 1] > 0 then
    asound += Strays(icps * kbend, giStray + inote, giStrays[inote - 1])
  endif
