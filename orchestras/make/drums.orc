; The drums of orchestras/pocket.orc, before fit.sh encodes them. Each sets its own length.

sr     = 22050
ksmps  = 1
nchnls = 1
0dbfs  = 1

; A sine that falls quickly to its pitch, and the beater's click.
instr Kick
  p3     = 0.3
  abody  poscil expon:a(1, p3, 0.02), 52 + expon:a(150, 0.06, 8)
  aclick butterbp rand:a(expon:a(1, 0.02, 0.01), 0.2, 1), 2200, 2000
  out linen(tanh(1.4 * abody) + 0.4 * aclick, 0.0005, p3, 0.06) * 0.8
endin

; Two modes of the head, and noise for the wires.
instr Snare
  p3     = 0.25
  ahead  = poscil(expon:a(0.6, 0.12, 0.01), 187) + poscil(expon:a(0.35, 0.08, 0.01), 334)
  awires butterhp rand:a(expon:a(0.7, p3, 0.01), 0.4, 1), 1300
  out linen(ahead + awires, 0.0005, p3, 0.04) * 0.6
endin

; Unrelated tones modulate each other into a dense, metallic spectrum, over a hiss.
instr Cymbal
  p3     = 0.9
  ametal = poscil(1, 4130 + poscil:a(2900, 587) + poscil:a(1700, 1373)) + poscil(1, 6910 + poscil:a(2300, 811))
  ahiss  rand 1, 0.6, 1
  aplate butterhp 0.4 * ametal + ahiss, 3200
  out linen(aplate * (expon:a(0.5, p3, 0.015) + expon:a(0.5, 0.08, 0.01)), 0.0005, p3, 0.15) * 0.45
endin
