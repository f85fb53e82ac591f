; The road to the fair, for orchestras/khaen.orc. The tune is on A C D E G, under drones on the top E and A.
; Pipes:  1 A   3 C   4 D   5 E   7 and 8 G   9 A   11 C   12 D   13 E   15 G   16 A

t 0 60  6 60  6 104  38 126  42 66

i "Drone" 0 46 13 0.3
i "Drone" 0 46 16 0.25

; The opening chord gathers from the bottom.
i "Pipe" 0   5.5 1 0.7
i "Pipe" 0.7 4.8 5 0.6
i "Pipe" 1.4 4.1 9 0.6
i "Pipe" 2.6 0.4 11 0.6
i "Pipe" +   0.4 12
i "Pipe" +   2.1 11

; Two beats from beat T: four pipes of the tune, over a low pipe that follows the breath in and out.
#define STEP(T'LOW'A'B'C'D) #
i "Pipe" [$T]     0.9  $LOW 0.7
i "Pipe" [$T + 1] 0.6  $LOW 0.5
i "Pipe" [$T]     0.7  $A   0.9
i "Pipe" +        0.3  $B   0.7
i "Pipe" +        0.5  $C   0.8
i "Pipe" +        0.45 $D   0.7
#

{ 2 N
$STEP($N*16+6'1'9'11'9'7)
$STEP($N*16+8'1'5'7'9'9)
$STEP($N*16+10'3'11'12'11'9)
$STEP($N*16+12'5'7'9'7'8)
$STEP($N*16+14'4'12'15'12'11)
$STEP($N*16+16'4'9'11'12'12)
$STEP($N*16+18'3'11'9'7'5)
$STEP($N*16+20'1'7'5'9'9)
}
$STEP(38'4'12'11'9'7)
$STEP(40'3'5'7'9'11)

; The two G pipes beat against each other, and give way to the chord of the opening.
i "Pipe" 42 1.5 7 0.5
i "Pipe" 42 1.5 8 0.5
i "Pipe" 42 4   1 0.7
i "Pipe" 42 4   5 0.6
i "Pipe" 43.5 2.5 9 0.7
e 46.5
