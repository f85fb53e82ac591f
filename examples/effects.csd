<CsoundSynthesizer>
<CsInstruments>
; A bass line through a diode ladder and a waveshaper, with a wavering echo and a compressor on the mix.
sr = 44100
ksmps = 32
nchnls = 2
0dbfs = 1

gaBus init 0

instr Bass
  asaw vco2 0.8, cpsmidinn(p4)
  kcutoff expon p5, p3, 300
  afiltered diode_ladder asaw, kcutoff, 14, 1, 2
  adriven distort1 afiltered, 8, 0.5, 0, 0, 2
  gaBus += linen:a(adriven, 0.005, p3, 0.03)
endin

instr Mix
  atime = 0.3 + poscil:a(0.002, 0.7)
  aecho vdelayx gaBus, atime, 0.4, 8
  aecho zdf_2pole aecho, 1200, 2, 3
  aleft compress2 gaBus + aecho * 0.3, gaBus, -90, -24, -12, 3, 0.005, 0.1, 0.01
  aright compress2 gaBus - aecho * 0.6, gaBus, -90, -24, -12, 3, 0.005, 0.1, 0.01
  outs aleft, aright
  gaBus = 0
endin
</CsInstruments>
<CsScore>
i "Mix" 0 3
;        start length key cutoff
i "Bass" 0     0.2    36  2000
i "Bass" 0.2   0.2    36  4000
i "Bass" 0.6   0.2    48  6000
i "Bass" 0.8   0.4    39  3000
i "Bass" 1.4   0.2    41  5000
i "Bass" 1.6   0.2    43  8000
i "Bass" 1.8   0.7    36  9000
</CsScore>
</CsoundSynthesizer>
