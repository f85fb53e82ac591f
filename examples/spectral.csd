<CsoundSynthesizer>
<CsInstruments>
; One short phrase, heard five ways: as it is, held and harmonised, slowed down, as tracks of partials, and backwards.
sr = 44100
ksmps = 32
nchnls = 2
0dbfs = 1

giTape ftgen 0, 0, -2 * sr, -2, 0

; A plucked arpeggio with a formant that opens.
opcode Phrase, a, 0
  kstep = int(timeinsts() * 4) % 8
  kkeys[] fillarray 50, 57, 62, 65, 69, 65, 62, 57
  asaw vco2 0.4, cpsmidinn(kkeys[kstep])
  adecay = (1 - phasor:a(4)) ^ 2
  xout butterlp(asaw + reson(asaw, line:k(500, 2, 1800), 200, 1), 3000) * tone(adecay, 200)
endop

instr Record
  aphrase Phrase
  tablew aphrase, line:a(0, 1, sr), giTape
  giFrames, ktime pvsbuffer pvsanal(aphrase, 1024, 256, 1024, 1), 2.1
  outs aphrase, aphrase
endin

; The spectrum freezes halfway, with a fifth above it whose formant stays in place.
instr Hold
  fphrase pvsanal Phrase(), 1024, 256, 1024, 1
  kheld = timeinsts() > 1.1 ? 1 : 0
  fheld pvsfreeze fphrase, kheld, kheld
  ffifth pvscale fheld, 1.5, 1
  aenvelope linen 1, 0.01, p3, 0.5
  outs pvsynth(fheld) * aenvelope, pvsynth(pvsblur(ffifth, 0.1, 0.1)) * aenvelope
endin

instr Slow
  aslow temposcal 0.4, linen:k(1, 0.01, p3, 0.2), 1, giTape, 1
  outs aslow, aslow
endin

; Only the partials above 600 Hz slide.
instr Tracks
  fhertz, fphases pvsifd Phrase(), 1024, 256, 1
  flow, fhigh trsplit partials(fhertz, fphases, 0.01, 1, 3, 100), 600
  kgain linen 2, 0.01, p3, 0.1
  outs tradsyn(flow, kgain, 1, 100, -1), tradsyn(trshift(fhigh, line:k(0, p3, 300)), kgain, 1, 100, -1)
endin

instr Backwards
  aback pvsynth pvsbufread(line:k(2, p3, 0), giFrames)
  aback linen aback, 0.05, p3, 0.05
  outs aback, aback
endin
</CsInstruments>
<CsScore>
i "Record" 0 2
i "Hold" 2 3
i "Slow" 5 3
i "Tracks" 8 2
i "Backwards" 10 2
</CsScore>
</CsoundSynthesizer>
