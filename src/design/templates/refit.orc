; The filters are for 48 kHz. At another rate, this replaces one with a filter of the same gain at each frequency.
; ipoles is 1 for reflection coefficients, and 0 for taps. isaw is the order of the sawtooth, or 0 for noise.
opcode Refit, ii, iiiiii
  itable, igain, ilambda, ipoles, isaw, idecimation xin
  iratio = sr / 48000

  ; Taps are read as an all-pole filter, whose gains are the inverse of theirs. The scale drowns its leading 1.
  iscale = ipoles == 1 ? 1 : 1e9
  iOld[] init ftlen(itable) + 1
  iOld[0] = iscale
  index = 0
  while index < ftlen(itable) do
    iOld[index + 1] = table(index, itable) * iscale
    index += 1
  od
  iGains[] envconvert iOld, 2 + ipoles, 0, 4096

  ; Warping multiplies the tangent of half the angle. The sawtooth's droop and the noise's density follow the rate.
  ioldwarp = (1 + ilambda) / (1 - ilambda)
  iwarp = ilambda == 0 ? 1 : ioldwarp * iratio
  iCurve[] init 4097
  index = 0
  while index <= 4096 do
    ihalf = limit(taninv(tan($M_PI_2 * index / 4096) / iwarp), 1e-9, $M_PI_2 / iratio)
    iplace = min(taninv(ioldwarp * tan(ihalf * iratio * 0.99999)) / $M_PI_2 * 4096, 4095)
    iold = iGains[int(iplace)] * (1 - frac(iplace)) + iGains[int(iplace) + 1] * frac(iplace)
    idroop = sin(ihalf * iratio / idecimation) / (iratio * sin(ihalf / idecimation))
    iCurve[index] = igain * iold ^ (2 * ipoles - 1) * (isaw == 0 ? sqrt(iratio) : idroop ^ (isaw - 1))
    index += 1
  od

  ; Reflection coefficients come after their gain. Taps of minimum phase follow from the cepstrum.
  iorder = min(ceil(ftlen(itable) * 1.25 * max(iratio, 1)), 4096)
  iNew[] envconvert iCurve, 0, 1 + 2 * ipoles, iorder
  iResult[] init iorder
  index = 0
  while index < iorder do
    if ipoles == 1 then
      iResult[index] = iNew[index + 1]
    elseif index == 0 then
      iResult[0] = 1
    else
      iterm = 1
      while iterm <= index do
        iResult[index] = iResult[index] + 2 * iterm * iNew[iterm] * iResult[index - iterm] / index
        iterm += 1
      od
    endif
    index += 1
  od
  ftfree itable, 0
  itable ftgen itable, 0, -iorder, -2, iResult
  xout ipoles == 1 ? iNew[0] : exp(iNew[0]), (iwarp - 1) / (iwarp + 1)
endop

