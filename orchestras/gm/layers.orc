; How the figures of the fitted-*.orc files become tables. voices.orc plays them.
;
; A sound has a zone for each octave. A zone is a sum of layers, and a layer is a fixed spectrum under its own envelope:
; up to three of tone, whose changing mixture is the changing timbre, and up to three of noise.
;
; A sound's table lists its zones: the key, how many numbers follow, and then a row on each line. To keep the orchestra
; quick to read, a number holds seven figures of two digits. A row's first figure counts the others, and any that it
; leaves out are 0. So 03990087000000 is the row 99, 0, 87. The rows are:
;
;   settings             see the list below
;   glide, envelope      only for a thump: a drum's lowest mode. The glide is 30 at its pitch, and 36 more an octave up
;   partials             two figures each: cycles in 64 of the note's, or for percussion Hz / 4. Empty for harmonics
;   spectrum, envelope   for each tone. Harmonics 1 to 16 have a figure each, and the rest share bands 20% wide
;   spectrum, envelope   for each noise. Its bands are evenly spaced in log(200 + Hz), up to 20 kHz
;
; A level is 99 for 0 dB, 98 for -1 dB and so on, and 0 for silence. An envelope has 20 levels, the nth of them at
; 0.008 * (1.38 ^ n - 1) seconds, counted from 0.
; A time is 0.01 * 2 ^ (figure / 8) s, and a pitch 20 * 2 ^ (figure / 10) Hz.

; The settings. A zone's table starts with them.
#define GM_TONES         #0#  ; layers of tone
#define GM_NOISES        #1#  ; layers of noise
#define GM_BANDS         #2#  ; bands in a noise's spectrum
#define GM_NOISE_SIZE    #3#  ; a noise repeats after 2 to this power samples
#define GM_OCTAVES_DOWN  #4#  ; how far the first harmonic is below the note
#define GM_STRETCH       #5#  ; a string's stiffness is 0.00001 * 2 ^ (figure / 8); 0 for none
#define GM_THUMP         #6#  ; the thump's pitch; 0 for none
#define GM_LIFE          #7#  ; the time in which a held note dies; 0 if it never does, which is not for drums
#define GM_RELEASE       #8#  ; the time in which a released note fades away
#define GM_SOFT_CUTOFF   #9#  ; at velocity 52, the treble above this pitch...
#define GM_SOFT_SHELF    #10# ; ...is down by so many dB...
#define GM_SOFT_GAIN     #11# ; ...and the whole is up by so many, less 50
#define GM_VIBRATO_RATE  #12# ; in quarters of a Hz
#define GM_VIBRATO_DEPTH #13# ; in cents
#define GM_TREMOLO_RATE  #14# ; in quarters of a Hz
#define GM_TREMOLO_DEPTH #15# ; in percent
#define GM_DETUNE        #16# ; cents from a section's middle player to the outer two; 0 for a soloist
#define GM_HANDOVER      #17# ; the moment at which the second tone ends and the third begins; 0 if there is no third

; The rest of a zone's table.
#define GM_KEY           #18# ; the key that was fitted
#define GM_CYCLES        #19# ; cycles of the note in a tone's table
#define GM_OWNER         #20# ; see GmZone
#define GM_GLIDE         #21# ; the thump's Hz at each moment
; Then seven layers. Each has its wave's table and then its amplitude at each moment, with the last one twice.
#define GM_LAYER_SIZE    #22#
#define GM_THUMP_LAYER   #42#
#define GM_TONE_1        #64#
#define GM_TONE_2        #86#
#define GM_TONE_3        #108#
#define GM_NOISE_1       #130#
#define GM_NOISE_2       #152#
#define GM_NOISE_3       #174#
#define GM_ZONE_SIZE     #196#

; The table of each program, from 1, and of each drum key.
giGmPrograms[] init 129
giGmDrums[]    init 128

opcode GmSeconds, i, i
  ifigure xin
  xout 0.01 * 2 ^ (ifigure / 8)
endop

opcode GmHertz, i, i
  ifigure xin
  xout 20 * 2 ^ (ifigure / 10)
endop

; Unpacks the row at a place in a sound's table, and gives the place of the next.
opcode GmRow, i[]i, ii
  isound, iat xin
  irow[] init 50
  icount = int(table:i(iat, isound) / 100 ^ 6)
  inth = 1
  while inth <= icount do
    irow[inth - 1] = int(table:i(iat + int(inth / 7), isound) / 100 ^ (6 - inth % 7)) % 100
    inth += 1
  od
  xout irow, iat + int(icount / 7) + 1
endop

; The same for a row of levels, as amplitudes.
opcode GmLevels, i[]i, ii
  isound, iat xin
  irow[], inext GmRow isound, iat
  inth = 0
  while inth < lenarray(irow) do
    irow[inth] = irow[inth] > 0 ? ampdb(irow[inth] - 99) : 0
    inth += 1
  od
  xout irow, inext
endop

; The wave of a tone, without the partials above `ihighest` cycles. A partial has the same phase in every layer, so
; layers add without cancelling, and the phases are scattered, which keeps the peaks low.
opcode GmToneWave, i, i[]i[]iii
  ilevels[], ipartials[], icycles, istiffness, ihighest xin
  ilisted = ipartials[0] + ipartials[1] > 0 ? 1 : 0
  icount  = ilisted == 1 ? 24 : limit(int(ihighest / icycles), 1, 256)
  isines[] init 3 * icount
  itop = 1
  inth   = 1
  while inth <= icount do
    if ilisted == 1 then
      inumber = 100 * ipartials[2 * inth - 2] + ipartials[2 * inth - 1]
      ilevel  = ilevels[inth - 1]
    else
      inumber = round(icycles * inth * sqrt(1 + istiffness * (inth * inth - 1)))
      ilevel  = ilevels[inth <= 16 ? inth - 1 : 15 + ceil(log(inth / 16) / log(1.2))]
    endif
    if ilevel > 0 && (inumber <= ihighest || inth == 1) then
      isines[3 * inth - 3] = inumber
      isines[3 * inth - 2] = ilevel * sqrt(2)
      isines[3 * inth - 1] = 137.5 * (inth - 1) ^ 2 % 360
      itop = ilevel > 0.003 ? inumber : max(itop, inumber / 3)
    endif
    inth += 1
  od
  iwave ftgen 0, 0, 2 ^ limit(ceil(log2((icycles > 1 ? 8 : 16) * itop)), 10, 15), -9, isines
  xout iwave
endop

; A loop of noise with a spectrum, and the gain that gives it a power of 1.
opcode GmNoiseWave, ii, i[]ii
  ilevels[], ibands, isize xin
  istep = 40
  istrengths[] init int(min(20000, sr / 2) / istep)
  inth = 0
  while inth < lenarray(istrengths) do
    iband  = limit(ibands * log(1 + (inth + 1) * istep / 200) / log(101) - 1, 0, ibands - 1)
    ishare = frac(iband)
    istrengths[inth] = (ilevels[int(iband)] + 1e-5) ^ (1 - ishare) * (ilevels[int(iband) + 1] + 1e-5) ^ ishare
    inth += 1
  od
  ; With these arguments, each strength fills a flat band one step wide.
  iwave ftgen 0, 0, isize, "padsynth", istep, 1200, 0, 1, 2, 0.5671, istrengths
  ipower = 0
  inth     = 0
  while inth < 509 do
    ipower += table:i(inth / 509, iwave, 1) ^ 2 / 509
    inth += 1
  od
  xout iwave, 1 / sqrt(ipower)
endop

; Makes the tables of the zone that is nearest to a key. Its partials stay below half the sample rate for half an
; octave above that key.
opcode GmMakeZone, i, iiii
  isound, ikey, ipercussive, iowner xin
  iat = 0
  while table:i(iat, isound) + 6 < ikey && iat + table:i(iat + 1, isound) + 3 < ftlen(isound) do
    iat += table:i(iat + 1, isound) + 2
  od
  izone[] init $GM_ZONE_SIZE
  izone[$GM_KEY]   = table:i(iat, isound)
  izone[$GM_OWNER] = -iowner
  irow[], iat GmRow isound, iat + 2
  inth = 0
  while inth < $GM_KEY do
    izone[inth] = irow[inth]
    inth += 1
  od
  if izone[$GM_THUMP] > 0 then
    irow[], iat GmRow isound, iat
    ienvelope[], iat GmLevels isound, iat
    inth = 0
    while inth <= 20 do
      izone[$GM_GLIDE + inth] = GmHertz(izone[$GM_THUMP]) * 2 ^ ((irow[min(inth, 19)] - 30) / 36)
      izone[$GM_THUMP_LAYER + 1 + inth] = ienvelope[min(inth, 19)] * sqrt(2)
      inth += 1
    od
  endif

  ipartials[], iat GmRow isound, iat
  istiffness = izone[$GM_STRETCH] > 0 ? 0.00001 * 2 ^ (izone[$GM_STRETCH] / 8) : 0
  icycles    = ipartials[0] + ipartials[1] > 0 ? 64 : (istiffness > 0 ? 32 : 1)
  izone[$GM_CYCLES] = icycles * 2 ^ izone[$GM_OCTAVES_DOWN]
  ifastest = ipercussive == 1 ? 4 * semitone((ikey + 6 - izone[$GM_KEY]) / 2) : cpsmidinn(ikey + 6) / izone[$GM_CYCLES]

  ilayer = 0
  while ilayer < izone[$GM_TONES] + izone[$GM_NOISES] do
    ilevels[], iat GmLevels isound, iat
    ienvelope[], iat GmLevels isound, iat
    if ilayer < izone[$GM_TONES] then
      iplace = $GM_TONE_1 + ilayer * $GM_LAYER_SIZE
      iwave  GmToneWave ilevels, ipartials, icycles, istiffness, 0.49 * sr / ifastest
      igain  = 1
    else
      iplace = $GM_NOISE_1 + (ilayer - izone[$GM_TONES]) * $GM_LAYER_SIZE
      iwave, igain GmNoiseWave ilevels, izone[$GM_BANDS], 2 ^ izone[$GM_NOISE_SIZE]
    endif
    izone[iplace] = iwave
    ; The third tone takes over the second's oscillator, so they share an envelope.
    iplace = iplace == $GM_TONE_3 ? $GM_TONE_2 : iplace
    inth = 0
    while inth <= 20 do
      izone[iplace + 1 + inth] = izone[iplace + 1 + inth] + ienvelope[min(inth, 19)] * igain
      inth += 1
    od
    ilayer += 1
  od
  itable ftgen 0, 0, -$GM_ZONE_SIZE, -2, izone
  xout itable
endop

; The table of a sound's zone for a key, which is made when it is first needed.
;
; To note it in a global would slow the engine down. So each zone has an owner, an empty table that `ftgenonce` finds.
; New tables take the first free numbers, so the zone's come just after their owner, and the last of them names it.
opcode GmZone, i, iii
  isound, ikey, ipercussive xin
  imiddle = 33 + 12 * floor((ikey - 28) / 12)
#ifdef GM_LIVE
  imiddle = max(imiddle, 21)
#end
  iowner ftgenonce 0, 0, -2, -2, isound, imiddle
  izone = iowner + 1
  while ftexists:i(izone) == 1 do
    if table:i($GM_OWNER, izone) == -iowner igoto found
    izone += 1
  od
  izone GmMakeZone isound, imiddle, ipercussive, iowner
found:
  xout izone
endop
