"""What expressions, declarations, data and commands mean."""

import pytest
from ampl_text import numbers, printed

SETS = """
set TOWN ordered := {'Ely', 'Bath', 'York'};  set DAY circular := 1..3;
set ROAD := {('Ely','Bath'), ('Ely','York'), ('Bath','York')};
"""


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2 + 3 * 4 ^ 2 / 8, -2 ^ 2, 2 ** 3 ** 2, 2 ^ -1", "8 -4 512 0.5"),
        ("7 div 2, -7 div 2, 7 mod 4, 3 less 5, 5 less 3, 1d2, .5e1", "3 -3 3 0 2 100 5"),
        ("sum {i in 1..3} i * 2 + 1, prod {i in 1..4} i", "13 24"),
        ("min {i in {}} i, max {i in 1..0} i, min(4, {i in 2..3} i)", "Infinity -Infinity 2"),
        ("if 1 > 2 then 5, if 1 < 2 then 5 else 6 + 1, 2 * if 0 then 1 else 3", "0 5 6"),
        ("round(2.5), round(-2.5), round(1234, -2), trunc(1.29, 1)", "3 -3 1200 1.2"),
        ("precision(1234.5, 2), ceil(-0.5), floor(Infinity)", "1200 0 Infinity"),
        ("1e6, 120000, 1e-5, 0.0001, 1/3", "1e+06 120000 1e-05 0.0001 0.3333333333333333"),
        ("'a' & 1 + 1 & 'it''s', length('four'), substr('planet', 2, 3)", "a2it's 4 lan"),
        ("num(' 12 ') + num0('3rd'), char(65), ichar('B')", "15 A 66"),
        ("match('abc', 'b.'), sub('aXa', 'a', '[&]'), gsub('aXa', 'a', 'o')", "2 [a]Xa oXo"),
        ("card(TOWN cross DAY), card {t in TOWN: t <> 'Ely'}, card(0..0.3 by 0.1)", "9 2 4"),
        ("{i in 1..3 union 5..6 diff {2}} i", "1 3 5 6"),
        ("{i in {1,2,3} symdiff {3,4} inter {4}} i", "1 2 3 4"),
        ("{i in union {k in 1..2} {k, 2 * k}} i, {i in inter {k in 1..2} k..3} i", "1 2 4 2 3"),
        ("{t in setof {(a, b) in ROAD} b} t", "Bath York"),
        ("{('Ely', b) in ROAD} b, {t in TOWN} card {(a, t) in ROAD}", "Bath York 0 1 2"),
        ("first(TOWN), last(TOWN), member(2, TOWN), ord('York', TOWN)", "Ely York Bath 3"),
        ("{d in DAY} next(d), {t in TOWN: ord(t) > 1} prev(t)", "2 3 1 Ely Bath"),
        ("nextw('York', TOWN), prev(3, DAY, 2), ord0('Rye', TOWN)", "Ely 1 0"),
        ("{i in 1..9: 3 <= i < 6 and not i = 4 or i in {9}} i", "3 5 9"),
        ("(exists {d in DAY} d > 2), (forall {d in DAY} d > 2), {1} within DAY", "1 0 1"),
        ("(2, 'Ely') in {DAY, TOWN}, 2.5 not in DAY, 3 in interval (1, 3]", "1 1 1"),
        ("1e12 in 1..1e15, card(1..1e9), 2.5 in Integers", "1 1e+09 0"),
        ("{i in 1..2} sum {i in 1..3} i", "6 6"),
        ("{i in 0..2} sum {t in 1..7: t mod 3 = i} t", "9 12 7"),
        ("{i in 1..2} sum {t in 0..4: t > 0 and 4 / t = i} t", "4 2"),
    ],
)
def test_an_expression_has_its_value(expression, expected):
    assert printed(f"{SETS} print {expression};") == f"{expected}\n"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (r"'%5.2f|%-4d|%03i|%+.1e\n', 3.14159, 7, 2.6, 1250", " 3.14|7   |003|+1.2e+03\n"),
        (r"'%s %q %q %Q %.2s\t%%', 1.5, 'a b', 'c', 'c', 'long'", "1.5 'a b' c 'c' lo\t%"),
        (
            "'%*d|%.g|%g|%6f', 4, 1, 1/3, 1/3, -Infinity",
            "   1|0.3333333333333333|0.333333|-Infinity",
        ),
        ("'%d,', {i in 1..3} i", "1,2,3,"),
        ("{i in 1..2}: '%s;', sprintf('%02d', i)", "01;02;"),
        ("{i in 1..2} '%d', i", "12"),
        ("('%d and %d', 1, 2)", "1 and 2"),
    ],
)
def test_printf_follows_its_format(arguments, expected):
    assert printed(f"printf {arguments};") == expected


GRID = "set A; set B; param v {A, B} default 0; data; set A := p q; set B := 1, 2;"


@pytest.mark.parametrize(
    "data",
    [
        "param v := p 1 5  p 2 6  q 2 8;",
        "param v := [p,1] 5, [p,2] 6, [q,2] 8;",
        "param v := [p,*] 1 5 2 6 [*,2] q 8;",
        "param v : 1 2 := p 5 6 q . 8;",
        "param v (tr) : p q := 1 5 . 2 6 8;",
        "param v : 1 := p 5 q 0 : 2 := 'p' 6 \"q\" 8e0;",
        "param v default 8 : 1 2 := p 5 6 q 0 .;",
        "param : v := p 1 5 /* a note */ p 2 6 # another\n q 2 8;",
        "defaultsym none; param v : 1 2 := p 5 6 q none 8;",
    ],
)
def test_each_form_of_data_gives_the_same_values(data):
    assert numbers(f"{GRID} {data} print {{a in A, b in B}} v[a,b];") == [5, 6, 0, 8]


@pytest.mark.parametrize(
    "data",
    [
        "set L := (a,x) (a,y) (b,y);",
        "set L := a x a y b y;",
        "set L := (a,*) x y (*,y) b;",
        "set L : x y := a + + b - +;",
        "set L (tr) : a b := x + - y + +;",
        "param : L : w := a x 1 a y 2 b y 3;",
    ],
)
def test_each_form_of_set_data_gives_the_same_members(data):
    script = f"set L dimen 2; param w {{L}}; data; {data} print {{(i,j) in L}} i & j;"
    assert printed(script) == "ax ay by\n"


def test_slices_of_three_subscripts_and_indexed_sets():
    script = """
        set K := 1..2; set NEAR {K}; param t {K, K, K}; param name {K} symbolic;
        data;
        param t := [*,*,1] : 1 2 := 1 111 121  2 211 221
                   [*,*,2] (tr) 1 2 := 1 112 212  2 122 222;
        set NEAR[1] := 2nd 1-a; set NEAR[2] := ;
        param name := 1 'one two' 2 nan;
        print forall {i in K, j in K, k in K} t[i,j,k] = 100*i + 10*j + k;
        print {k in K} (name[k], {n in NEAR[k]} n);
    """
    assert printed(script) == "1\none two 2nd 1-a nan\n"


def test_loops_break_and_continue():
    script = """
        param n default 0;
        repeat outer while n < 100 {
            let n := n + 1;
            for {k in 1..5} {
                if k = 2 then continue; else if k > n then continue outer;
                if n = 4 then {break outer};
                printf '%d%d ', n, k;
            }
        }
        repeat { let n := n + 10; } until n > 20;
        print n;
    """
    assert numbers(script) == [11, 21, 31, 33, 24]


def test_a_model_may_take_the_names_of_operators_and_functions():
    script = """
        param diff {i in 1..2} := i; param count := 2; param prod := 5; param time default 0;
        repeat while time < count { let time := time + 1; }
        print {i in 1..2} diff[i], if count then prod, card({1, 2} diff {1}), time;
    """
    assert numbers(script) == [1, 2, 5, 1, 2]


def test_looser_forms_that_public_scripts_use():
    script = """
        var x {1..2} >= 1; minimize o: x[1] + x[2];
        subject to a {i in 1..2}: x[i] >= 2; b: x[1] <= 9;
        solve o; if 1 then {print a.dual[1]}; else print 0; print o
    """
    assert numbers(script) == [1, 4]


def test_what_depends_on_a_let_follows_it():
    script = """
        param n default 2; set S := 1..n; param w {i in S} default i * n; set T default {};
        param total := sum {i in S: w[i] > 2} w[i] + card(T);
        print total; let w[1] := 10; print total; let n := 3; print total;
        let T := T union {7}; print total; let {i in S} w[i] := w[n + 1 - i]; print {i in S} w[i];
        reset data w; print total;
    """
    assert numbers(script) == [4, 14, 25, 26, 9, 6, 10, 19]


def test_a_long_recurrence_needs_no_deep_recursion():
    script = """
        param up {i in 0..3000} := if i = 0 then 0 else up[i-1] + 2;
        param down {i in 0..3000} := if i = 3000 then 0 else down[i+1] + 1;
        print up[3000], down[0];
    """
    assert numbers(script) == [6000, 3000]


def test_a_sum_of_thousands_of_written_terms():
    assert numbers("print " + " + ".join(["1"] * 5000) + ";") == [5000]


def test_data_can_be_updated_and_reset():
    script = """
        param a {1..2}; data; param a := 1 5 2 6;
        update data a; data; param a := 2 7;
        print a[1], a[2]; reset data; data; param a := 1 0 2 1; print a[1], a[2];
        reset; param a := 9; redeclare param a := 8; print a;
        delete a; set a := 1..3; print card(a);
    """
    assert numbers(script) == [5, 7, 0, 1, 8, 3]


def test_options_are_strings_that_survive_a_reset():
    script = """
        option tag 'a', size -2; option tag $tag ' b' (1 + 1); reset;
        print $tag, num($size); option size; reset options; print length($tag);
    """
    assert printed(script) == "a b2 -2\noption size -2;\n0\n"


def test_chance_repeats_with_its_seed_and_a_parameter_keeps_its_draw():
    draw = "print Uniform(2, 3), Normal(0, 1), Poisson(4), Beta(1, 2), Irand224();"
    script = f"option randseed 5; {draw} {draw} option randseed 5; {draw}"
    first, second, again = printed(script).splitlines()
    assert first == again != second
    kept, same, fresh = numbers("param u := Uniform01(); print u, u; reset data u; print u;")
    assert kept == same != fresh
    assert len(set(numbers("for {1..9} print card {i in 1..99: Uniform01() < 0.5};"))) > 1
