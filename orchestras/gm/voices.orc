; The voices, which play the zones of layers.orc.

; What brings the fitted levels to those that the frame expects.
#define GM_FITTED_GAIN #18#

; A zone's setting.
#define GM_GET(NAME) #table:i($NAME, izone)#
; One layer of `izone`, at `kmoment` in its envelope.
#define GM_ENVELOPE(LAYER) #a(tablei:k(kmoment, izone, 0, $LAYER + 1) * kgain)#
#define GM_TONE(LAYER' RATE) #oscili:a($GM_ENVELOPE($LAYER), $RATE, $GM_GET($LAYER))#
; A noise is read point by point, so it needs no interpolation.
#define GM_NOISE(LAYER) #oscil:a($GM_ENVELOPE($LAYER), sr / 2 ^ $GM_GET($GM_NOISE_SIZE), $GM_GET($LAYER), inoisestart)#

; Where a note is in its envelopes: the time from each of their moments to the next.
opcode GmMoment, k, 0
  kmoment linseg 0, 0.00304, 1, 0.0042, 2, 0.00579, 3, 0.00799, 4, 0.011, 5, 0.0152, 6, 0.021, 7, 0.029, 8, 0.04, 9,
    0.0552, 10, 0.0761, 11, 0.105, 12, 0.145, 13, 0.2, 14, 0.276, 15, 0.381, 16, 0.526, 17, 0.726, 18, 1, 19
  xout kmoment
endop

; A keyed note's gain: its tremolo, its release, and the fade that follows the envelopes' end if it dies away.
opcode GmGain, k, i
  izone xin
  ilife = GmSeconds($GM_GET($GM_LIFE))
  idies = $GM_GET($GM_LIFE) > 0 ? 1 : 0
  if idies == 1 then
    p3 = 0.9 * ilife
  endif
  kgain transegr 1, 3.63, 0, 1, max(ilife - 3.63, 0.5), -3, 1 - idies, 0.9 * GmSeconds($GM_GET($GM_RELEASE)), -3, 0
  if $GM_GET($GM_TREMOLO_DEPTH) > 0 then
    kgain *= 1 + oscili:k($GM_GET($GM_TREMOLO_DEPTH) / 100, $GM_GET($GM_TREMOLO_RATE) / 4)
  endif
  xout kgain
endop

; Zones are fitted at velocity 116. Softer notes lose treble and harder ones gain it. Gives the sound and its level.
opcode GmTouch, ai, aii
  asound, izone, ivelocity xin
  isoftness = (116 - 127 * ivelocity) / (116 - 52)
  ishelf    = -$GM_GET($GM_SOFT_SHELF) * (isoftness < 0 ? isoftness / 2 : isoftness)
  ; A shelf of a decibel is not worth a filter.
  if abs(ishelf) > 1 then
    itreble = ampdb(ishelf)
    iwarp   = tan($M_PI * min(GmHertz($GM_GET($GM_SOFT_CUTOFF)) / sr, 0.25))
    asound  biquad asound, iwarp + itreble, iwarp - itreble, 0, iwarp + 1, iwarp - 1, 0
  endif
  ilevel    = (ivelocity * 127 / 116) ^ 2 * ampdb(($GM_GET($GM_SOFT_GAIN) - 50) * limit(isoftness, 0, 1))
  xout asound, ilevel * $GM_FITTED_GAIN
endop

; The layers of a pitched note, but for its first tone. `krate` is how often a tone's table is played, in Hz.
opcode GmAddLayers, a, aikkki
  asound, izone, krate, kmoment, kgain, ikey xin
  if $GM_GET($GM_TONES) == 2 then
    asound += $GM_TONE($GM_TONE_2' krate)
  elseif $GM_GET($GM_TONES) == 3 then
    kturn  = floor:k(limit:k(kmoment - $GM_GET($GM_HANDOVER) + 1, 0, 1))
    kwave  = $GM_GET($GM_TONE_2) + kturn * ($GM_GET($GM_TONE_3) - $GM_GET($GM_TONE_2))
    asound += oscilikt:a($GM_ENVELOPE($GM_TONE_2), krate, kwave)
  endif
  if $GM_GET($GM_NOISES) > 0 then
    ; Each key starts elsewhere in the noise, so that a chord does not play one noise several times over.
    inoisestart = frac(ikey * 0.618)
    asound += $GM_NOISE($GM_NOISE_1)
  endif
  xout asound
endop

; One player, with a vibrato that sets in gradually.
instr GmSolo
  ikey, ivelocity, iprogram gmnote
  izone GmZone giGmPrograms[iprogram], ikey, 0
  kmoment GmMoment
  kgain GmGain izone
  kfreq gmpitch
  krate = kfreq / $GM_GET($GM_CYCLES)
  if $GM_GET($GM_VIBRATO_DEPTH) > 0 then
    kdepth linseg 0, 0.12, 0, 0.3, cent($GM_GET($GM_VIBRATO_DEPTH)) - 1
    krate *= 1 + oscili:k(kdepth, $GM_GET($GM_VIBRATO_RATE) / 4)
  endif
  asound = $GM_TONE($GM_TONE_1' krate)
  asound GmAddLayers asound, izone, krate, kmoment, kgain, ikey
  asound, ilevel GmTouch asound, izone, ivelocity
  GmOut asound, ilevel
endin
gmprogram "GmSolo", 1, 128

; Three players. The outer two double the first tone, one sharp and one flat, and each wavers in its own way.
instr GmSection
  ikey, ivelocity, iprogram gmnote
  izone GmZone giGmPrograms[iprogram], ikey, 0
  kmoment GmMoment
  kgain GmGain izone
  kfreq   gmpitch
  krate   = kfreq / $GM_GET($GM_CYCLES)
  idetune = cent($GM_GET($GM_DETUNE)) - 1
  iwave   = $GM_GET($GM_TONE_1)
  ksharp  = 1 + idetune + oscili:k(0.7 * idetune, 4.6 + frac(ikey * 0.37))
  kflat   = 1 - 0.8 * idetune + oscili:k(0.7 * idetune, 5.9 - frac(ikey * 0.29))
  asharp  oscili 0.42, krate * ksharp, iwave, 0.25 / $GM_GET($GM_CYCLES)
  aflat   oscili 0.42, krate * kflat, iwave, 0.75 / $GM_GET($GM_CYCLES)
  amiddle oscili 0.8, krate, iwave
  asound  = (amiddle + asharp + aflat) * $GM_ENVELOPE($GM_TONE_1)
  asound  GmAddLayers asound, izone, krate, kmoment, kgain, ikey
  asound, ilevel GmTouch asound, izone, ivelocity
  ; Neighbouring keys sit apart, which spreads a chord.
  GmOut asound, ilevel, 0.4 * (frac(ikey * 0.618) - 0.5)
endin

; Programs whose zones have a detuning are sections.
opcode GmRouteSections, 0, 0
  iprogram = 1
  while iprogram <= 128 do
    isettings[], inext GmRow giGmPrograms[iprogram], 2
    if isettings[$GM_DETUNE] > 0 then
      gmprogram "GmSection", iprogram
    endif
    iprogram += 1
  od
endop
GmRouteSections

; A sound with no definite pitch: noises, and a thump and ringing modes at `kspeed` times their own frequencies.
opcode GmPercussion, a, ikk
  izone, kspeed, kgain xin
  kmoment GmMoment
  inoisestart = 0
  asound = 0
  if $GM_GET($GM_THUMP) > 0 then
    asound += oscili:a($GM_ENVELOPE($GM_THUMP_LAYER), kspeed * tablei:k(kmoment, izone, 0, $GM_GLIDE))
  endif
  if $GM_GET($GM_TONES) > 0 then
    asound += $GM_TONE($GM_TONE_1' 4 * kspeed)
  endif
  if $GM_GET($GM_TONES) > 1 then
    asound += $GM_TONE($GM_TONE_2' 4 * kspeed)
  endif
  if $GM_GET($GM_NOISES) > 0 then
    asound += $GM_NOISE($GM_NOISE_1)
  endif
  if $GM_GET($GM_NOISES) > 1 then
    asound += $GM_NOISE($GM_NOISE_2)
  endif
  if $GM_GET($GM_NOISES) > 2 then
    asound += $GM_NOISE($GM_NOISE_3)
  endif
  xout asound
endop

; Percussion and sound effects on a melodic channel. They rise by a quarter tone for each key.
instr GmEffect
  ikey, ivelocity, iprogram gmnote
  izone  GmZone giGmPrograms[iprogram], ikey, 1
  kfreq  gmpitch
  asound GmPercussion izone, sqrt(kfreq / cpsmidinn($GM_GET($GM_KEY))), GmGain(izone)
  asound, ilevel GmTouch asound, izone, ivelocity
  GmOut asound, ilevel
endin
gmprogram "GmEffect", 114
gmprogram "GmEffect", 116, 128

; Where each drum stands, from key 27, in tenths of the way from the middle to the right.
giGmDrumSides[] fillarray 0, 0, -2, -2, 0, 0, 0, 0,
  0, 0, 0, 0, -2, 0, -5, 3, -3, 3, -1, 3, 1, 3, 3, 5, -3, -3, -3, 2, -2, 3, -3, -5, -3,
  5, 5, -3, -3, -3, 3, 3, -5, -5, -5, -4, 5, 5, 4, 4, 3, 5, 5, -3, -3, -6, -6, 4, 5, 6, -4, -3, -3

; The drum kit. A key beyond it plays the drum at its nearer end.
instr GmDrum
  ikey, ivelocity gmnote
  ikey  = limit(ikey, 27, 87)
  izone GmZone giGmDrums[ikey], ikey, 1
  ; A soft stroke is sooner lost to the ear.
  p3    = GmSeconds($GM_GET($GM_LIFE)) * (0.55 + 0.4 * ivelocity)
  kend  linseg 1, 0.65 * p3, 1, 0.35 * p3, 0
  asound GmPercussion izone, 1, kend
  asound, ilevel GmTouch asound, izone, ivelocity
  GmOut asound, ilevel, giGmDrumSides[ikey - 27] / 20
endin
gmdrum "GmDrum", 0, 127

; A live note cannot wait for its tables, so every zone is made beforehand.
#ifdef GM_LIVE
opcode GmMakeZones, 0, 0
  iprogram = 1
  while iprogram <= 128 do
    ikey = 21
    while ikey <= 129 do
      izone GmZone giGmPrograms[iprogram], ikey, iprogram == 114 || iprogram >= 116 ? 1 : 0
      ikey += 12
    od
    iprogram += 1
  od
  ikey = 27
  while ikey <= 87 do
    izone GmZone giGmDrums[ikey], ikey, 1
    ikey += 1
  od
endop
GmMakeZones
#end
