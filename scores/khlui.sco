; Across the canal, for orchestras/khlui.orc. One flute calls, a darker one answers, and they end together.
; The tune keeps to notes 1 2 3 5 6 8. Notes 4 and 7 only pass.

t 0 66  24 72  36 72  44 48

; A held note that slides in and warms into vibrato, and a plain one.
#define LONG(VOICE'BEATS'NOTE) #i "$VOICE" + $BEATS $NOTE 0.9 18 -60#
#define SHORT(VOICE'BEATS'NOTE) #i "$VOICE" + $BEATS $NOTE 0.75 0 0#

; The call.
i "Fir" 0 2 5 0.9 18 -90
$SHORT(Fir'0.5'6)
$SHORT(Fir'0.25'7)
$LONG(Fir'2.25'8)
$SHORT(Fir'0.5'6)
$SHORT(Fir'0.25'5)
$SHORT(Fir'0.25'6)
$LONG(Fir'2'3)

; The answer.
i "Wfir" 9 1.5 3 0.8 12 -60
$SHORT(Wfir'0.25'4)
$SHORT(Wfir'0.75'5)
$SHORT(Wfir'0.5'3)
$SHORT(Wfir'1'2)
$SHORT(Wfir'0.25'3)
$SHORT(Wfir'0.25'2)
$LONG(Wfir'2.5'1)

; The call again, with more to say.
i "Fir" 17 1 3 0.8 0 -60
$SHORT(Fir'0.5'5)
$SHORT(Fir'0.5'6)
$LONG(Fir'1.5'8)
$SHORT(Fir'0.25'7)
$SHORT(Fir'0.25'6)
$SHORT(Fir'0.5'5)
$SHORT(Fir'0.5'6)
$SHORT(Fir'0.25'5)
$SHORT(Fir'0.25'4)
$SHORT(Fir'0.5'3)
$LONG(Fir'2'2)

; Together: one holds the frame of the tune, and the other winds around it.
i "Wfir" 26 3 1 0.7 10 -40
i "Wfir" +  3 2
i "Wfir" +  3 3
i "Wfir" +  3 2
i "Wfir" +  5 1
i "Fir" 26 1.5 5 0.8 12 -60
$SHORT(Fir'0.5'6)
$SHORT(Fir'1'8)
$LONG(Fir'1.5'6)
$SHORT(Fir'0.5'5)
$SHORT(Fir'0.5'3)
$SHORT(Fir'0.5'5)
$LONG(Fir'2'6)
$SHORT(Fir'1'8)
$SHORT(Fir'1'6)
$SHORT(Fir'0.5'5)
$SHORT(Fir'0.5'3)
$SHORT(Fir'1'6)
$LONG(Fir'5'5)
e 44
