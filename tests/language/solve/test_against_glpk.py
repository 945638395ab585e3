"""On random models of the subset that MathProg shares, our matrix is the one that GLPK makes."""

import random

import pytest

from csp_ampl.language.syntax.tokens import ScriptText
from csp_ampl.language.translating import ModelTranslator

pytest.importorskip("swiglpk")
from csp_ampl.engines.modelled.glpk import translate

DECLARATIONS = """
param n integer > 0; set I := 1..n; set K; set L within I cross K;
param a {I}; param b {I, K} default 2; param f {I} in I;
set NEAR {i in I} := {j in I: abs(i - j) <= 1};
set LINKED := setof {(i, k) in L: k = 'p'} i;
param c {i in I} := if i = 1 then a[1] else c[i - 1] + a[i];
var x {i in I} >= -a[i] ^ 2, <= 30; var z {L} integer >= 0; var y binary;
"""


class RandomModel:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.names = 0

    def pick(self, *makers):
        return self.random.choice(makers)()

    def fresh(self):
        self.names += 1
        return f"d{self.names}"

    def index(self, ints):
        some = self.random.choice([*ints, "1", "n"])
        return self.random.choice([some, some, f"f[{some}]"])

    def indexing(self, ints):
        """Its text, the integer dummies in it, and a subscript of `z` or None."""
        i, k, outer = self.fresh(), self.fresh(), self.index(ints)
        text, own, pair = self.random.choice(
            [
                (f"{i} in I", [i], None),
                (f"{i} in NEAR[{outer}]", [i], None),
                (f"{i} in {outer}..n by 2", [i], None),
                (f"{i} in (I diff NEAR[{outer}]) union {{1}}", [i], None),
                (f"{i} in LINKED inter NEAR[{outer}]", [i], None),
                (f"({i}, {k}) in L", [i], f"{i}, {k}"),
                (f"({outer}, {k}) in L", [], f"{outer}, {k}"),
                (f"{i} in I, ({i}, {k}) in L", [i], f"{i}, {k}"),
            ]
        )
        if own and self.random.random() < 0.6:
            test = self.pick(lambda: f"f[{i}] = {outer}", lambda: self.test([*ints, i], 1))
            text += f": {test}"
        return f"{{{text}}}", [*ints, *own], pair

    def test(self, ints, depth):
        sign = self.random.choice(["<", "<=", "=", "<>", ">=", ">"])
        simple = [
            lambda: f"a[{self.index(ints)}] {sign} {self.index(ints)}",
            lambda: f"({self.index(ints)}, 'p') not in L",
        ]
        compound = [
            lambda: f"not {self.test(ints, 0)}",
            lambda: f"{self.test(ints, 0)} and {self.test(ints, 0)} or {self.test(ints, 0)}",
        ]
        return self.pick(*simple, *compound[: 2 * depth])

    def number(self, ints, depth):
        def inner():
            return self.number(ints, depth - 1)

        def iterated():
            indexing, inside, _ = self.indexing(ints)
            return f"(sum {indexing} {self.number(inside, depth - 1)})"

        simple = [
            lambda: str(self.random.randint(1, 9) / 2),
            lambda: f"{self.random.choice('ac')}[{self.index(ints)}]",
            lambda: f"b[{self.index(ints)}, 'q']",
            lambda: f"card(NEAR[{self.index(ints)}])",
        ]
        compound = [
            lambda: f"({inner()} {self.random.choice(['+', '-', '*', 'less'])} {inner()})",
            lambda: f"({inner()} - {inner()} * {inner()} / 4)",
            lambda: f"(-{self.index(ints)} ^ 2 + {self.index(ints)} mod 3 + n div 2)",
            lambda: f"{self.random.choice(['min', 'max'])}({inner()}, {inner()})",
            lambda: f"{self.random.choice(['abs', 'floor', 'ceil'])}({inner()})",
            lambda: f"(if {self.test(ints, 1)} then {inner()} else {inner()})",
            iterated,
        ]
        return self.pick(*simple, *(compound if depth > 0 else []))

    def linear(self, ints, depth):
        def inner():
            return self.linear(ints, depth - 1)

        def iterated():
            indexing, inside, pair = self.indexing(ints)
            body = f"b[{pair}] * z[{pair}]" if pair else f"({self.linear(inside, depth - 1)})"
            return f"sum {indexing} {body}"

        if depth == 0:
            return self.pick(lambda: "y", *[lambda: f"x[{self.index(ints)}]"] * 3)
        return self.pick(
            lambda: f"{self.number(ints, 2)} * ({inner()})",
            lambda: f"({inner()} + {self.number(ints, 1)}) * {self.number(ints, 1)}",
            lambda: f"{inner()} - ({inner()}) / 8",
            lambda: f"(-({inner()})) + {inner()}",
            lambda: f"(if {self.test(ints, 1)} then {inner()})",
            iterated,
            iterated,
        )

    def model(self):
        lines = [f"{self.random.choice(['minimize', 'maximize'])} o: {self.linear([], 3)};"]
        for row in range(5):
            indexing, ints, _ = self.indexing([])
            left, bound = self.linear(ints, 3), self.number(ints, 1)
            relation = self.random.choice(["<=", ">=", "=", None])
            body = f"{left} {relation} {self.linear(ints, 1)} + {bound}"
            lines.append(f"s.t. r{row} {indexing}: {body if relation else f'-99 <= {left} <= 99'};")
        return DECLARATIONS + "\n".join(lines) + "\nend;\n"

    def data(self):
        n, integer = self.random.randint(2, 5), self.random.randint
        rows = range(1, n + 1)
        links = " ".join(f"{i} {self.random.choice('+-')} +" for i in rows)
        table = " ".join(f"{i} {self.random.choice(['.', '1.5'])} {integer(-5, 5)}" for i in rows)
        columns = " ".join(f"{i} {integer(-4, 4)} {integer(1, n)}" for i in rows)
        return (
            f"data; param n := {n}; set K := p q; set L : p q := {links};\n"
            f"param b : p q := {table}; param : a f := {columns};\nend;\n"
        )


def by_name(made):
    """Every number of a translation. GLPK leaves out the columns that nothing uses."""
    program = made.program
    columns, rows = ([str(n).replace("'", "") for n in ns] for ns in (made.columns, made.rows))
    entries = program.matrix.tocoo()
    found = {
        (rows[i], columns[j]): a for i, j, a in zip(*entries.coords, entries.data, strict=True)
    }
    found |= {("cost", name): cost for name, cost in zip(columns, program.cost, strict=True)}
    found = {place: value for place, value in found.items() if abs(value) > 1e-12}
    used = {column for _, column in found}
    for j, name in enumerate(columns):
        if name in used:
            found |= {(name, "lower"): program.lower[j], (name, "upper"): program.upper[j]}
            found[name, "integer"] = float(program.integer[j])
    for i, name in enumerate(rows):
        found |= {(name, "lower"): program.row_lower[i], (name, "upper"): program.row_upper[i]}
    return found | {"sign": made.sign, "offset": program.offset}


@pytest.mark.parametrize("seed", range(60))
def test_the_matrix_equals_glpks(seed, tmp_path):
    """Each model meets two sets of data, so that nothing stale may be kept from the first."""
    maker = RandomModel(seed)
    files = [tmp_path / "random.mod", tmp_path / "random.dat"]
    files[0].write_text(model := maker.model())
    translator = ModelTranslator(ScriptText("random.mod", model))
    for data in (maker.data(), maker.data()):
        files[1].write_text(data)
        ours = by_name(translator.translate([ScriptText("random.dat", data)]))
        assert ours == pytest.approx(by_name(translate(files)), rel=1e-12)
