<CsoundSynthesizer>
<CsInstruments>
; A cellular automaton picks chords from an array of pitches. The notes reach a reverberator through the signal-flow graph.
sr = 44100
ksmps = 32
nchnls = 2
0dbfs = 1

giCells ftgen 0, 0, 8, -2, 0
giSeed  ftgen 0, 0, 8, -2, 0, 0, 0, 1
giRule  ftgen 0, 0, 8, -2, 0, 1, 1, 1, 1, 0, 0, 0   ; rule 30, lowest bit first
giKeys[] fillarray ntom("3D"), ntom("3A"), ntom("4D"), ntom("4F"), ntom("4G"), ntom("4A"), ntom("5C"), ntom("5E")

connect "Bell", "left", "Room", "left"
connect "Bell", "right", "Room", "right"

instr Composer
  kbeat metro 4
  cell kbeat, 0, giCells, giSeed, giRule, 8
  kcells[] tab2array giCells
  if kbeat == 1 then
    printarray kcells, -1, "%d"
    kindex = 0
    while kindex < lenarray(kcells) do
      if kcells[kindex] == 1 then
        schedulek "Bell", kindex * 0.02, 0.8, giKeys[kindex], 0.3 / sqrt(sumarray(kcells)), kindex / 7
      endif
      kindex += 1
    od
  endif
endin

instr Bell
  adecay transeg 0, 0.004, 0, p5, p3 - 0.004, -6, 0
  atone foscili adecay, mtof:i(p4), 1, 3, expon:k(1.5, p3, 0.05)
  aleft, aright pan2 atone, p6
  outleta "left", aleft
  outleta "right", aright
endin

instr Room
  aleft inleta "left"
  aright inleta "right"
  awetleft, awetright reverbsc aleft, aright, 0.8, 7000
  outs aleft + awetleft * 0.3, aright + awetright * 0.3
endin
</CsInstruments>
<CsScore>
i "Composer" 0 4
i "Room"     0 6
</CsScore>
</CsoundSynthesizer>
