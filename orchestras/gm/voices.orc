; The voices, which play the zones of layers.orc.

; What brings the fitted levels to those that the frame expects.
#define GM_FITTED_GAIN #32#

; A zone's setting.
#define GM_GET(NAME) #table:i($NAME, izone)#
; One layer of `izone`, at `kmoment` in its envelope.
#define GM_ENVELOPE(LAYER) #a(tablei:k(kmoment, izone, 0, $LAYER + 1) * kgain)#
#define GM_LAYER(LAYER' RATE' PHASE) #oscili:a($GM_ENVELOPE($LAYER), $RATE, table:i($LAYER, izone), $PHASE)#

; Where a note is in its envelopes, and its gain, which has the tremolo and the fade that follows the envelopes' end.
opcode GmProgress, kk, i
  izone xin
  ktime   line 0, 1, 1
  kmoment = min(log(1 + ktime / 0.008) * (1 / log(1.38)), 19)
  ilife   = $GM_GET($GM_LIFE)
  kgain   expseg 1, 3.6, 1, max(GmSeconds(ilife) - 3.6, 0.5), ilife > 0 ? 0.02 : 1
  if $GM_GET($GM_TREMOLO_DEPTH) > 0 then
    kgain *= 1 + oscili:k($GM_GET($GM_TREMOLO_DEPTH) / 100, $GM_GET($GM_TREMOLO_RATE) / 4)
  endif
  xout kmoment, kgain
endop

; A note's release. One that dies away also gets its length.
opcode GmRelease, k, i
  izone xin
  if $GM_GET($GM_LIFE) > 0 then
    p3 = GmSeconds($GM_GET($GM_LIFE))
  endif
  krelease expsegr 1, 1, 1, GmSeconds($GM_GET($GM_RELEASE)), 0.003
  xout krelease
endop

; Zones are fitted at velocity 116. Softer notes lose treble and harder ones gain it. Gives the sound and its level.
opcode GmTouch, ai, aii
  asound, izone, ivelocity xin
  isoftness = (116 - 127 * ivelocity) / (116 - 52)
  itreble   = ampdb(-$GM_GET($GM_SOFT_SHELF) * (isoftness < 0 ? isoftness / 2 : isoftness))
  abass     tone asound, min(GmHertz($GM_GET($GM_SOFT_CUTOFF)), sr / 4)
  ilevel    = (ivelocity * 127 / 116) ^ 2 * ampdb(($GM_GET($GM_SOFT_GAIN) - 50) * limit(isoftness, 0, 1))
  xout abass * (1 - itreble) + asound * itreble, ilevel * $GM_FITTED_GAIN
endop

; The layers of a pitched note, but for its first tone. `krate` is how often a tone's table is played, in Hz.
opcode GmAddLayers, a, aikkki
  asound, izone, krate, kmoment, kgain, ikey xin
  if $GM_GET($GM_TONES) > 1 then
    asound += $GM_LAYER($GM_TONE_2' krate' 0)
  endif
  if $GM_GET($GM_TONES) > 2 then
    asound += $GM_LAYER($GM_TONE_3' krate' 0)
  endif
  if $GM_GET($GM_NOISES) > 0 then
    ; Each key starts elsewhere in the noise, so that a chord does not play one noise several times over.
    asound += $GM_LAYER($GM_NOISE_1' sr / 2 ^ $GM_GET($GM_NOISE_SIZE)' frac(ikey * 0.618))
  endif
  xout asound
endop

; One player, with a vibrato that sets in gradually.
instr GmSolo
  ikey, ivelocity, iprogram gmnote
  izone GmZone giGmPrograms[iprogram], ikey, 0
  kmoment, kgain GmProgress izone
  kgain *= GmRelease(izone)
  kfreq gmpitch
  krate = kfreq / $GM_GET($GM_CYCLES)
  if $GM_GET($GM_VIBRATO_DEPTH) > 0 then
    kdepth linseg 0, 0.12, 0, 0.3, cent($GM_GET($GM_VIBRATO_DEPTH)) - 1
    krate *= 1 + oscili:k(kdepth, $GM_GET($GM_VIBRATO_RATE) / 4)
  endif
  asound = $GM_LAYER($GM_TONE_1' krate' 0)
  asound GmAddLayers asound, izone, krate, kmoment, kgain, ikey
  asound, ilevel GmTouch asound, izone, ivelocity
  GmOut asound, ilevel
endin
gmprogram "GmSolo", 1, 128

; Three players. The outer two double the first tone, one sharp and one flat, and each wavers in its own way.
instr GmSection
  ikey, ivelocity, iprogram gmnote
  izone GmZone giGmPrograms[iprogram], ikey, 0
  kmoment, kgain GmProgress izone
  kgain *= GmRelease(izone)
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

; A sound with no definite pitch: a thump, ringing modes and noises, all played at `kspeed` times their own rate.
opcode GmPercussion, a, ikk
  izone, kspeed, krelease xin
  kmoment, kgain GmProgress izone
  kgain *= krelease
  knoise = kspeed * sr / 2 ^ $GM_GET($GM_NOISE_SIZE)
  asound = 0
  if $GM_GET($GM_THUMP) > 0 then
    asound += oscili:a($GM_ENVELOPE($GM_THUMP_LAYER), kspeed * tablei:k(kmoment, izone, 0, $GM_GLIDE))
  endif
  if $GM_GET($GM_TONES) > 0 then
    asound += $GM_LAYER($GM_TONE_1' 4 * kspeed' 0)
  endif
  if $GM_GET($GM_TONES) > 1 then
    asound += $GM_LAYER($GM_TONE_2' 4 * kspeed' 0)
  endif
  if $GM_GET($GM_NOISES) > 0 then
    asound += $GM_LAYER($GM_NOISE_1' knoise' 0)
  endif
  if $GM_GET($GM_NOISES) > 1 then
    asound += $GM_LAYER($GM_NOISE_2' knoise' 0)
  endif
  if $GM_GET($GM_NOISES) > 2 then
    asound += $GM_LAYER($GM_NOISE_3' knoise' 0)
  endif
  xout asound
endop

; Percussion and sound effects on a melodic channel. They rise by a quarter tone for each key.
instr GmEffect
  ikey, ivelocity, iprogram gmnote
  izone  GmZone giGmPrograms[iprogram], ikey, 1
  kfreq  gmpitch
  asound GmPercussion izone, sqrt(kfreq / cpsmidinn($GM_GET($GM_KEY))), GmRelease(izone)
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
  p3    = $GM_GET($GM_LIFE) > 0 ? GmSeconds($GM_GET($GM_LIFE)) : 4
  kend  linseg 1, 0.8 * p3, 1, 0.2 * p3, 0
  asound GmPercussion izone, 1, kend
  asound, ilevel GmTouch asound, izone, ivelocity
  GmOut asound, ilevel, giGmDrumSides[ikey - 27] / 20
endin
gmdrum "GmDrum", 0, 127
