; The tones of a table that lie between a note's harmonics, from the last to the first.
opcode Strays, a, kii
  kcps, itable, icount xin
  kstray = kcps * table:i(2 * icount - 2, itable)
  asum poscil kstray < sr / 2 ? ampdb(table:i(2 * icount - 1, itable)) : 0, kstray
  if icount > 1 then
    asum += Strays(kcps, itable, icount - 1)
  endif
  xout asum
endop

