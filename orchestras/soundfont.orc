; General MIDI from a SoundFont bank. `--soundfont FILE` puts this between gm/frame.orc and gm/guests.orc, in place of
; the built-in voices, and gives FILE as the string of this number.
giGmBank sfload 1000002

instr GmSoundFont
  gmsoundfont gaGmReverb, gaGmChorus, giGmBank, 1.25 * $GM_LEVEL
endin
gmchannel "GmSoundFont", 1, 256
