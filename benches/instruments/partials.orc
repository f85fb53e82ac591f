; Voices of 16 partials, with a vibrato and a fade. Define WOLA or ADSYNT2. p4 numbers the voice.
sr = 48000
ksmps = 32
nchnls = 1
0dbfs = 1

gisine ftgen 0, 0, 16384, 10, 1
giratios ftgen 0, 0, 16, -2, 0
gilevels ftgen 0, 0, 16, -2, 0
gipatch ftgen 0, 0, -48, -2, 0

ipartial = 0
while ipartial < 16 do
  iratio = ipartial + 1
  tableiw iratio, ipartial, giratios
  tableiw 1 / iratio, ipartial, gilevels
  tableiw iratio, 3 * ipartial, gipatch
  tableiw 1 / iratio, 3 * ipartial + 1, gipatch
  ipartial += 1
od

instr 1
  kamp line 0.004, p3, 0
  kcps = 100 + 13 * p4 + oscil:k(3, 5)
#ifdef WOLA
  wolasend 0, kamp, kcps, gipatch
  if p4 == 1 then
    schedule 2, 0, p3
  endif
#end
#ifdef ADSYNT2
  aout adsynt2 kamp, kcps, gisine, giratios, gilevels, 16
  out aout
#end
endin

#ifdef WOLA
instr 2
  out wolaout(0)
endin
#end
