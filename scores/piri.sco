; Frost on the gate, for orchestras/piri.orc: four slow lines of six beats, with a breath after each.
; Notes: 1 Hwang, 2 Tae, 3 Jung, 4 Im, 5 Nam.

t 0 54  14 60  21 60  28 42

;       start beats note level vibrato slide
i "Piri" 0    2.5   1    0.8   25      -120
i "Piri" +    0.5   2    0.7   0       0
i "Piri" +    0.12  4    0.7   0       0
i "Piri" +    2.88  3    0.9   40      0

i "Piri" 7    1.5   4    0.9   20      -150
i "Piri" +    0.12  5    0.8   0       0
i "Piri" +    0.88  4    0.8   0       0
i "Piri" +    1     3    0.8   0       60
i "Piri" +    2.5   2    0.75  30      100

i "Piri" 14   0.5   3    0.8   0       -80
i "Piri" +    0.5   4    0.9   0       0
i "Piri" +    3     5    1     50      -180
i "Piri" +    0.33  4    0.85  0       0
i "Piri" +    0.33  5    0.85  0       0
i "Piri" +    1.34  4    0.8   20      0

i "Piri" 21   1.5   3    0.8   25      -100
i "Piri" +    0.12  4    0.7   0       0
i "Piri" +    0.38  3    0.7   0       0
i "Piri" +    1     2    0.7   0       0
i "Piri" +    3     1    0.65  35      120
e 27.5
