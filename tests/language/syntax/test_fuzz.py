"""Damaged scripts give a result or a clear error, never a traceback or a hang."""

import random
import re

import pytest
from ampl_text import attempt

from csp_ampl.language.syntax.limits import ScriptLimits

SCRIPTS = [
    """
    set A ordered; set L within A cross A; param w {L} >= 0, default 1; param n integer;
    set N {i in A} := setof {(i, j) in L} j; param s {A} symbolic default 'x';
    data; set A := a b c; set L := (a, *) b c (b, c); param n := 2;
    param w : b c := a 1 2 b . 3; param : s := a u b v;
    display A, N, w, s, {i in A, j in A, k in 1..n} ord(i) * k; option display_1col 0; display w;
    for {i in A: card(N[i]) > 0} printf '%s %5.2f\\n', next(i) & s[i], sum {j in N[i]} w[i, j] / n;
    let A := A union {'d'}; print first(A), max(1, n ^ 2 mod 3), substr('abc', 1, n), round(n, 1);
    update data n; reset data w; display {i in A} (i, if i in N['a'] then Uniform(0, 1));
    """,
    """
    param n default 1; param r {1..n} default 2; var x {1..2} >= 0, <= 9; var y binary := 1;
    var t = x[1] + y; maximize o: t + 2 * x[2]; s.t. c {k in 1..n}: 0 <= x[1] + k * x[2] <= r[k];
    check n < 5; suffix mark; problem P: x, y, o, {k in 1..n} c[k]; option solver_msg 0;
    repeat go { solve P; if c[n].dual < 1 or n = 2 then break go; else let n := n + 1; }
    until n > 3;
    fix x[1] := 1; drop c[1]; let y.mark := x[1].rc; expand; expand y; restore c; unfix x;
    display x.lb, c.slack, o, P.result, _varname, _var.ub > out.txt; close; objective o; show;
    redeclare param n default 2; purge t; reset;
    """,
    """
    set V := 1..3; minimize z; node b {v in V}: net_in = v - 2; param q {V, V, V} default 0;
    arc f {i in V, j in V: i < j} >= 0, from b[i], to b[j] 1, obj z j; var u in 0..2;
    data; param q := [1, *, *] (tr) 1 2 := 1 5 6 [2, 2, *] 3 4; var u := 1;
    option omit_zero_rows 1, display_1col 0; solve; display f, q, z, b.dunbdd;
    print {v in V: exists {k in V} q[1, k, v] = 5} gsub('ab', 'a', 'c'), $solver,
        2 in interval [1, 3);
    """,
]
TOKEN = re.compile(r"'[^']*'|\w+|:=|\.\.|<=|>=|\S")
STRANGERS = [
    "Infinity",
    "-Infinity",
    "1e308",
    "(Infinity - Infinity)",
    "0",
    "-1",
    "0.5",
    "''",
    "{}",
]
LIMITS = ScriptLimits(seconds=2, passes=20, members=2000, steps=50_000, output=100_000)


def damaged(chance):
    tokens = TOKEN.findall(chance.choice(SCRIPTS).replace("s.t.", "subject to"))
    for _ in range(chance.randint(1, 2)):
        place, other = chance.randrange(len(tokens)), chance.choice(tokens)
        alike = [each for each in tokens if each[0].isalpha() == tokens[place][0].isalpha()]
        numbers = [k for k, each in enumerate(tokens) if each.isdigit()]
        match chance.randrange(5):
            case 0:
                del tokens[place : place + chance.randint(1, 3)]
            case 1:
                tokens.insert(place, chance.choice([other, chr(chance.randrange(1, 300))]))
            case 2:
                tokens[chance.choice(numbers)] = chance.choice(STRANGERS)
            case _:
                tokens[place] = chance.choice(alike)
    return " ".join(tokens).replace("out . txt", "out.txt")


@pytest.mark.parametrize("script", SCRIPTS, ids=["data", "commands", "network"])
def test_the_undamaged_scripts_run(script, tmp_path):
    finished, _ = attempt(script, limits=LIMITS, working_folder=tmp_path)
    assert finished.error is None, str(finished.error)


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_script_ends_well(seed, tmp_path):
    chance, endings = random.Random(seed), set()
    for _ in range(100):
        script = damaged(chance)
        error = attempt(script, limits=LIMITS, working_folder=tmp_path)[0].error
        endings.add(error is None)
        assert error is None or re.match(r"test\.run, line \d+: \S", str(error)), script
    assert endings == {True, False}
