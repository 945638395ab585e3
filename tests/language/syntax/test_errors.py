"""A fault names its cause and its place, and a limit is met with a message."""

import pytest
from ampl_text import attempt, fault

from csp_ampl.language.syntax.errors import LimitError, UnsupportedError


def test_an_error_shows_its_line_a_marker_and_the_subscripts():
    script = (
        "param w {1..2} default 1;\nvar x;\ns.t. Cap {k in 1..2}:\n   w[k + 1] * x <= 4;\nsolve;"
    )
    assert str(fault(script)).splitlines() == [
        "test.run, line 4: invalid subscript w[3]",
        "    w[k + 1] * x <= 4;",
        "    ^^^^^^^^",
        "  with k = 2",
        "  in the constraint Cap[2]",
    ]


def test_what_comes_before_a_syntax_error_has_run():
    finished, output = attempt("print 1;\nprint 2 +;")
    assert output == "1\n"
    assert finished.error.place.line == 2


@pytest.mark.parametrize(
    ("script", "message", "marked"),
    [
        ("param cost; print Cost;", "Cost is not defined: is it cost?", "Cost"),
        ("param a\nparam b;", "expected `;` or an attribute", "param"),
        ("param sum;", "the reserved word `sum`", "sum"),
        ("print 'open;", "string is not closed", "'"),
        ("/* open", "comment is never closed", "/*"),
        ("for {i in 1..2} { print i;", "never closed", "{"),
        ("param a; var a;", "a is already defined (test.run, line 1)", "var a;"),
        ("param a {1..2}; print a;", "a takes 1 subscript, not 0", "a"),
        ("param a {1..2}; print a(1);", "subscripts take [ ]", "a(1)"),
        ("param a {1..2}; print a[2];", "no value for a[2]", "a[2]"),
        ("set S; print card(S);", "no data for the set S", "S"),
        ("param a := 1; let a := 2;", "defined in the model", "a"),
        ("param a {1..2}; let a['x'] := 2;", "invalid subscript a['x']", "a['x']"),
        ("param a >= 0; let a := -1; print a;", "a = -1 is not >= 0", ">= 0"),
        ("param a integer := 0.5; print a;", "a = 0.5 is not integer", "integer"),
        ("set S within 1..2 := {3}; display S;", "3 is in S, but not in 1 .. 2", "within 1..2"),
        ("check {i in 1..3}: i < 3; solve;", "with i = 3", "check {i in 1..3}: i < 3;"),
        ("print 1 + 'a';", "found the string 'a'", "'a'"),
        ("print 1 + 2 / 0;", "cannot compute 2 / 0", "2 / 0"),
        ("print log(-1);", "cannot compute log(-1)", "log(-1)"),
        ("var x; print x.dual;", "no suffix .dual", "x.dual"),
        ("var x; c: x + 1;", "a constraint needs", "x + 1"),
        ("var x; c: Infinity * x <= 1; solve;", "infinite", "Infinity * x <= 1"),
        ("var x; var y; c: y <= x <= 1; solve;", "only the middle", "y"),
        ("break;", "not inside a loop", "break;"),
        ("printf '%d %d', 1;", "more arguments", "printf '%d %d', 1;"),
        ("param a {1..3}; data; param a := 1 5 2 x 3 7;", "a[2] needs a number", "x"),
        ("param a {1..3}; data; param a := 1 5 2 6 1 7;", "a[1] already has a value", "7"),
        ("param a {1..3}; data; param a := 1 5\n2\n3 7;", "needs 2 items", "2"),
        ("param a {1..2}; data; param a := 1 5 3 7; print a[1];", "invalid subscript a[3]", "a"),
        ("param a; param b; data; param a := 1 param b := 2;", "expected `;` before", "param"),
        ("set S; data; set S := a b a;", "a is given twice", "a"),
        ("param a; data; param a := 1", "`;` is missing", "param a"),
        (
            "param n default 2; var x {1..n}; c: x[2] >= 0; solve; let n := 1; solve;",
            "invalid subscript x[2]",
            "x[2]",
        ),
    ],
)
def test_a_fault_is_named_and_marked(script, message, marked):
    error = fault(script)
    assert message in str(error)
    assert error.place.text.strip() == marked
    assert not isinstance(error, UnsupportedError)


@pytest.mark.parametrize(
    "statement",
    [
        "minimize o: x * y; solve;",
        "minimize o: x ^ 2; solve;",
        "minimize o: abs(x) + max(x, y); solve;",
        "c: 1 / x <= 2; solve;",
        "c: (if x > 0 then y) <= 1; solve;",
        "minimize o: <<0; -1, 1>> x;",
        "c: x >= 1 or y >= 1;",
        "c: x = 1 ==> y = 0 else y = 1;",
        "c: x <> y;",
        "c: count {i in 1..2} (x >= i) <= 1;",
        "c: atmost 1 {i in 1..2} (x >= i);",
        "c: alldiff {i in 1..2} x;",
        "c: x >= 0 complements y >= 0;",
        "var z in {1, 5}; solve;",
        "table T IN 'a.xlsx': [i], x;",
        "read table T;",
        "write gmodel;",
        "function f;",
        "print x.sstatus;",
    ],
)
def test_valid_ampl_outside_the_subset_is_called_unsupported(statement):
    error = fault(f"var x; var y; {statement}")
    assert isinstance(error, UnsupportedError)
    assert "syntax" not in str(error)
    assert error.place is not None


@pytest.mark.parametrize(
    ("script", "limits", "message"),
    [
        ("repeat {}", {"passes": 500}, "500 passes"),
        ("repeat { repeat { break; } }", {"seconds": 0.05}, "time limit"),
        ("print sum {i in 1..4000, j in 1..4000} i * j;", {"seconds": 0.05}, "time limit"),
        ("display 1..1e12;", {}, "5,000,000 members"),
        ("for {i in 1..Infinity} print i;", {}, "5,000,000 members"),
        ("set S := 1..1e4; display S cross S;", {}, "5,000,000 members"),
        ("var x {1..99, 1..99}; solve;", {"members": 1000}, "1,000 members"),
        ("print sum {1..1e4, 1..1e4, 1..1e4} 1;", {}, "100,000,000 set members"),
        ("print sum {i in 1..999, j in 1..i} 1;", {"steps": 20_000}, "20,000 set members"),
        ("param s symbolic default 'a'; repeat { let s := s & s; }", {}, "1,000,000 characters"),
        ("printf '%999999999d', 1;", {}, "1,000,000 characters"),
        ("repeat { print 'again'; }", {"output": 1000}, "1,000 characters"),
        (
            "var v0;" + "".join(f"var v{k + 1} = v{k} + v{k};" for k in range(60)) + "print v60;",
            {"seconds": 0.3},
            "time limit",
        ),
        ("param f {i in 1..2} := f[3 - i]; print f[1];", {}, "circular"),
        ("print " + "(" * 500 + "1" + ")" * 500 + ";", {}, "nested"),
        ("print " + "*".join("1" * 5000) + ";", {}, "nested"),
        ("print match('aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa!', '(a+)+$');", {}, "too long"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_limit_is_stated(script, limits, message):
    error = fault(script, limits=limits)
    assert isinstance(error, LimitError)
    assert message in str(error)
    assert error.place is not None
