; The General MIDI orchestra. This file is its frame: the output stage, the effects and the master.
;
; The engine keeps each channel's pedals, banks, tuning and levels. A voice only has to make a sound:
;
;   instr GmFlute                          ; named, so that it runs before the master and leaves numbers to guests
;     ikey, ivelocity, iprogram gmnote     ; key 0-127, velocity 0-1, program or kit 1-128; then bank, drum, channel
;     kfreq  gmpitch                       ; Hz, with tuning, bend, vibrato and portamento; `ifreq gmpitch` is steady
;     aswell linsegr 0, 0.05, 1, 0.2, 0    ; an r-envelope, or `xtratim`, gives it a release
;     GmOut poscil:a(aswell, kfreq), ivelocity ^ 2
;   endin
;   gmprogram "GmFlute", 73, 76            ; programs 73 to 76; a fourth argument picks one bank
;
; - `gmdrum "GmSnare", 38` routes drum keys in the same way (a fourth argument picks one kit), and `gmchannel` whole
;   channels. The last route that takes a note wins, so put variations after the sounds that they vary. A bank or a kit
;   with no route of its own falls back to the general one.
; - Velocity is the voice's business: its square is General MIDI's law. `GmOut` does volume, expression, pan and sends.
;   A signal that peaks near 1 at full velocity is at the right level.
; - A guest orchestra may share this one's text. Start every global name with `Gm`, let `ftgen 0` number the tables, and
;   do not rely on the values of `0dbfs`, `sr` or `ksmps`.
; - A voice that dies away sets p3 to the time that it takes, so that a pedal does not keep it running in silence. A
;   drum that sets p3 plays out, whenever its key is let go. Exclusive classes, such as the hi-hats, cut each other short.
; - `turnoff`, `reinit`, `event`, the shared random generators, and globals that flow back to an earlier voice make the
;   engine go period by period, which is several times slower. Keep them to the init pass.
; - A new file goes in the list in src/builtin.rs, after voices.orc and before guests.orc. A sample player is one more
;   voice, routed with `gmchannel "GmPlayer", 1, 256`.

#ifndef GM_GUESTS
sr     = 44100
ksmps  = 64
nchnls = 2
0dbfs  = 1
#end

; What a voice's signal of 1 comes to, as a share of full scale.
#ifndef GM_LEVEL
#define GM_LEVEL #0.4#
#end

gaGmReverb init 0
gaGmChorus init 0

; Plays a voice at a gain, and to one side of its channel's place: from -0.5 (left) to 0.5 (right).
opcode GmOut, 0, apo
  asound, igain, iside xin
  gmout gaGmReverb, gaGmChorus, asound, igain * $GM_LEVEL, iside
endop

; The same for a stereo voice.
opcode GmOutStereo, 0, aap
  aleft, aright, igain xin
  gmout gaGmReverb, gaGmChorus, aleft, aright, igain * $GM_LEVEL
endop

; Its number puts it after every voice, so the buses flow forward. It is held: once the song is over, the piece goes on
; until the reverb has died away.
instr 9000
  ; Most songs use no chorus, so it rests once its delay is empty.
  kringing init 0
  kringing = k(gaGmChorus) != 0 ? 0.05 * kr : kringing - 1
  if kringing > 0 then
    kleft   poscil 3, 0.31
    kright  poscil 3, 0.43, -1, 0.25
    achorusleft  vdelay gaGmChorus, a(11 + kleft), 20
    achorusright vdelay gaGmChorus, a(14 + kright), 20
    out 2 * achorusleft, 2 * achorusright
  endif
  ahallleft, ahallright reverbsc gaGmReverb, gaGmReverb, 0.8, 7000, sr, 0.5
  out 2 * ahallleft, 2 * ahallright
  gmlimit 0.95
  gaGmReverb = 0
  gaGmChorus = 0
endin
schedule 9000, 0, -1
