; Pick up, for orchestras/pocket.orc: a ringtone of eight beats that loops four times, and loses patience.

; It jumps to a faster tempo for the second ring, speeds up through the next two, and slows as it gives up.
t 0 112  8 112  8 132  16 132  30 176  32 90

; A bar from beat T on the key ROOT, whose chord has a third of THIRD semitones.
#define BAR(T'ROOT'THIRD) #
i "Bass"  [$T]       1.2 [$ROOT - 12] 1
i "Bass"  [$T + 1.5] 0.4 [$ROOT - 5]
i "Bass"  [$T + 2]   1.5 [$ROOT]
i "Organ" [$T + 1]   0.3 [$ROOT + 12] 0.5
i "Organ" .          .   [$ROOT + 12 + $THIRD]
i "Organ" .          .   [$ROOT + 19]
i "Organ" [$T + 3]   0.6 [$ROOT + 12]
i "Organ" .          .   [$ROOT + 12 + $THIRD]
i "Organ" .          .   [$ROOT + 19]
i "Drum"  [$T]       0.1 1 1
i "Drum"  [$T + 1]   .   2 0.8
i "Drum"  [$T + 1.5] .   1 0.7
i "Drum"  [$T + 2.5] .   1 0.9
i "Drum"  [$T + 3]   .   2 0.8
#

{ 4 N
b [$N * 8]
$BAR(0'50'4)
$BAR(4'45'4)
i "Drum" 0 0.1  3  0.8
i "Bell" 0 0.5  81 1
i "Bell" + 0.25 78
i "Bell" + 0.25 81
i "Bell" + 0.75 86
i "Bell" + 0.25 83
i "Bell" + 0.5  81
i "Bell" + 0.5  78
i "Bell" + 1    74
i "Bell" + 0.5  76
i "Bell" + 0.25 73
i "Bell" + 0.25 76
i "Bell" + 0.75 81
i "Bell" + 0.25 79
i "Bell" + 1.5  76
}

; A reed joins the last two rings.
{ 2 N
b [16 + $N * 8]
i "Reed" 0 3   66 0.8
i "Reed" + 1   69
i "Reed" + 2.5 67
i "Reed" + 1.5 64
}

b 32
i "Drum"  0 0.1 1  1
i "Drum"  0 0.1 3  1
i "Bass"  0 2   38 1
i "Organ" 0 2   62 0.5
i "Organ" 0 2   69 0.5
i "Reed"  0 2   66 0.8
i "Bell"  0 2   86 1
b 0
e 35
