; When another orchestra joins this one, what its instruments send to `out` and `outs` goes through the output stage, so
; that they follow their channel's volume, pan and sends. Notes that MIDI did not start pass at the same level, dry.

#ifdef GM_GUESTS
opcode out, 0, a
  asound xin
  GmOut asound, 1 / 0dbfs
endop

opcode out, 0, aa
  aleft, aright xin
  GmOutStereo aleft, aright, 1 / 0dbfs
endop

opcode outs, 0, aa
  aleft, aright xin
  GmOutStereo aleft, aright, 1 / 0dbfs
endop
#end
