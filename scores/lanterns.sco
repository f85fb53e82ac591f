; Lanterns, for orchestras/lanterns.orc.
; Pitches are steps of a seven-note scale; the tune keeps to 0 1 2 4 5 and their octaves.

; The tempo presses on through the middle, and lets go at the end.
t 0 76  16 84  44 100  56 56

; Four beats of bars from beat T, turning around the steps A, B and C.
#define TURN(T'A'B'C) #
i "Bar" [$T]   0.5 $A       0.20
i "Bar" +      .   $B       <
i "Bar" +      .   $C       <
i "Bar" +      .   [$A + 7] 0.13
i "Bar" +      .   $C       <
i "Bar" +      .   $B       <
i "Bar" +      .   $C       <
i "Bar" +      .   $B       0.10
i "Bass" [$T]  3   [$A - 14] 0.3
#

{ 3 N
$TURN($N*16'0'2'4)
$TURN($N*16+4'-2'1'2)
$TURN($N*16+8'1'4'5)
$TURN($N*16+12'-3'0'1)
}
$TURN(48'-2'1'4)
i "Bar"  52   1 0   0.2
i "Bar"  52.1 . 4   0.15
i "Bar"  52.2 . 7   0.12
i "Bass" 52   3 -14 0.3

i "Flute" 16 3    11 0.12
i "Flute" +  1    9
i "Flute" +  1.5  8
i "Flute" +  0.5  9
i "Flute" +  2    5
i "Flute" +  3    8
i "Flute" +  1    11
i "Flute" +  3.5  7

i "Flute" 32 2    11 0.14
i "Flute" +  1    12
i "Flute" +  1    14
i "Flute" +  3    12
i "Flute" +  1    9
i "Flute" +  1.5  11
i "Flute" +  0.5  12
i "Flute" +  2    8
i "Flute" +  4    7  0.12
i "Flute" +  2    5  0.11
i "Flute" +  2    8  0.10
i "Flute" +  3    7  0.08

i "Hall" 0 59
e
