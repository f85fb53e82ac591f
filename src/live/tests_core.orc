aSig += oscil(0.01, iHz, 1) + oscili(0.01, iHz) + oscil3(0.01, iHz, 1) + foscili(0.01, iHz, 1, 2, 3, 1)
aSig += buzz(0.01, iHz, 5, 1) + gbuzz(0.01, iHz, 5, 1, 0.5, 1) + tablei:a(phasor:a(iHz), 1, 1) * lfo:k(0.01, 5)

aSig += vco2(0.01, iHz) + vco2(0.01, iHz, 10) + vco2(0.01, iHz, 2, 0.3)

aSig += pluck(0.01, iHz, iHz, 0, 1)

aSig += fof(0.01, iHz, 800, 0, 60, 0.003, 0.02, 0.007, 50, 1, 1, 100)

aSig += rand:a(0.01) + randi:a(0.01, 100) + randh:a(0.01, 100) + pinkish(noise(0.01, 0)) + random:i(0, 0.01)
aSig *= randomi:k(0, 1, 5) + rnd(1) + jitter(1, 1, 2) + rspline:k(0, 1, 1, 2) + gauss:k(0.1)

aSig *= linseg:k(0, 0.1, 1) + expseg:a(1, 0.1, 2) + line:k(0, 1, 1) + expon:k(1, 1, 2) + transeg:k(0, 1, 2, 1)
aSig *= linsegr:a(0, 0.01, 1, 0.02, 0) * expsegr:k(1, 1, 2, 0.02, 1) * madsr:k(0.01, 0.1, 0.5, 0.02)
aSig linenr aSig, 0.01, 0.02, 0.01

aSig = moogladder(butterlp(butterhp(tone(atone(aSig, 20), 5000), 30), 6000), iHz * 4, 0.3) + reson(aSig, iHz, 50, 1)
aSig = balance(dcblock2(moogvcf(butterbp(aSig, iHz, 99), 900, 0.2) + lpf18(aSig, 900, 0.2, 0.1)), aSig)
aSig = pareq(zdf_2pole(aSig, 900, 1), 500, 2, 0.7) * port(k(1), 0.1) * (1 + rms(aSig))

aSig += delay(aSig, 0.01) + vdelay3(aSig, 5, 20) + comb(aSig, 0.1, 0.01) + alpass(aSig, 0.1, 0.01)
aEnd delayr 0.05
aTap deltapi 0.02
delayw aSig + aTap * 0.1

aSig += delay(aSig, 1 / iHz)

aLeft, aRight reverbsc aSig, aSig, 0.6, 9000
aLeft, aRight freeverb aLeft, aRight, 0.5, 0.5
aSig += reverb(aLeft, 1) + nreverb(aRight, 1, 0.5)

aLeft, aRight pan2 Half(aSig), ctrl7:k(1, 10, 0, 1)
aSig = tanh(aLeft) * ampdb(pchbend:k()) * (1 + aftouch(0, 1)) * veloc(0, 1) + limit(aRight, -1, 1) * cpsmidinn(notnum()) / 900
gaBus += aSig
clear gaBus

zawm aSig, 1
aSig += zar(1)
zacl 0, 2

chnset iHz, "pitch"
chnmix aSig, "send"
aSig *= chnget:k("pitch") / iHz
chnclear "send"

schedule 2, 0, 0.01, iHz
event_i "i", 2, 0, 0.01, iHz
schedkwhen metro(100), 0, 0, 2, 0, 0.01, iHz

print iHz
prints "key %d at %.2f Hz\n", notnum(), iHz
printks "%f\n", 0.01, timeinsts()
printk2 timeinstk()

SName sprintf "key %d", notnum()
SBoth strcat SName, " is down"

iRatios[] fillarray 1, 2, 3
kLevels[] init 3
kLevels[1] = iRatios[2]
kScaled[] = kLevels * 2
aSig *= sumarray(kScaled)

if timeinstk() == 3 then
  reinit again
endif
again:
aSig *= linseg:k(0, 0.01, 1)
rireturn
if timeinstk() > 10 then
  turnoff
endif

fSpectrum pvsanal aSig, 256, 64, 256, 1
aSig += pvsynth(fSpectrum)
