"""`display` and `expand`, character for character."""

from textwrap import dedent

import pytest
from ampl_text import printed

MODEL = """
set FRUIT := {'plum', 'fig', 'apple'}; set WEEK ordered := {'w9', 'w10'};
param stock {f in FRUIT} := (length(f) - 3) * 6.25;
param sold {f in FRUIT, w in WEEK} := (length(f) - 3) * 100 * ord(w);
"""
CASES = {
    "display 1/3, 12345678, stock['fig'], sum {f in FRUIT} 2*(stock[f]+1);": """
        1/3 = 0.333333
        12345678 = 12345700
        stock['fig'] = 0
        sum{f in FRUIT} 2*(stock[f] + 1) = 43.5
    """,
    "display FRUIT, WEEK cross {1};": """
        set FRUIT := plum fig apple;

        set WEEK cross {1} := (w9,1) (w10,1);
    """,
    "option display_width 20; display 8..13;": """
        set 8 .. 13 :=
        8    10   12
        9    11   13;
    """,
    "display stock;": """
        stock [*] :=
        apple  12.5
          fig   0
         plum   6.25
        ;
    """,
    "option omit_zero_rows 1, display_round 1, display_eps 7; display stock;": """
        stock [*] :=
        apple  12.5
        ;
    """,
    "option display_1col 0, display_width 22; display {i in 8..12} i*i;": """
        i*i [*] :=
         8  64   11 121
         9  81   12 144
        10 100
        ;
    """,
    "display stock, {f in FRUIT: f <> 'fig'} length(f);": """
        :       stock length(f)    :=
        apple   12.5       5
        fig      0         .
        plum     6.25      4
        ;
    """,
    "option omit_zero_rows 1; display sold;": """
        sold :=
        apple w9    200
        apple w10   400
        plum  w9    100
        plum  w10   200
        ;
    """,
    "option display_1col 0; display sold;": """
        sold [*,*]
        :       w9    w10    :=
        apple   200   400
        fig       0     0
        plum    100   200
        ;
    """,
    "option display_1col 0, display_transpose 2, omit_zero_cols 1; display sold;": """
        sold [*,*] (tr)
        :   apple  plum    :=
        w9    200   100
        w10   400   200
        ;
    """,
    "option display_1col 0, display_width 10; display {i in 1..2, j in 1..2} 10*i + j;": """
        10*i + j [*,*]
        :   1     :=
        1   11
        2   21

        :   2     :=
        1   12
        2   22
        ;
    """,
    "option display_1col 0; display {i in 1..3, j in 1..2, k in 1..3: i = k} j;": """
        j [*,1,*]
        :   1   2   3    :=
        1   1   .   .
        2   .   1   .
        3   .   .   1

         [*,2,*]
        :   1   2   3    :=
        1   2   .   .
        2   .   2   .
        3   .   .   2
        ;
    """,
    "for {f in {'fig'}} display f, sold[f,'w9'];": """
        f = fig
        sold['fig','w9'] = 0
    """,
    "var x {1..2}; var y; c {k in 1..1}: 3 - x[2] + y <= 2.5 * x[1] + y; expand c;": """
        subject to c[1]:
        \t-2.5*x[1] - x[2] <= -3;
    """,
}


@pytest.mark.parametrize("command", CASES)
def test_the_layout(command):
    assert printed(MODEL + command) == dedent(CASES[command]).strip() + "\n\n"
