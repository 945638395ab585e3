"""The right answers for small tables, in exact rational arithmetic and by trying every pattern.

Nothing here calls the product or a solver. It only reads the fields of a table.
"""

from fractions import Fraction
from functools import cache, cached_property
from math import inf, isinf

import numpy as np
import pytest

MET = 1 - Fraction(1, 10**7)  # the share of a level that must be reached


def rational(number):
    return float(number) if isinf(number) else Fraction(float(number))


def substitute(row, variable, expression):
    """Rewrite a linear form, held as {variable: coefficient}, without one variable."""
    factor = row.pop(variable, 0)
    for other, coefficient in expression.items() if factor else ():
        row[other] = row.get(other, 0) + factor * coefficient
        if not row[other]:
            del row[other]


def pivot(basis, equation, variable):
    """Solve `equation == 0` for the variable, which joins the basis."""
    expression = {k: -c / equation[variable] for k, c in equation.items() if k != variable}
    for row in basis.values():
        substitute(row, variable, expression)
    basis[variable] = expression


def maximise(equations, bounds, cell, direction):
    """The most of `direction * x[cell]`, and the cells that it moves: simplex with Bland's rule."""
    basis, x = {}, dict.fromkeys(bounds, 0)
    for equation in equations:
        for variable, expression in basis.items():
            substitute(equation, variable, expression)
        if equation:
            pivot(basis, equation, min(equation))

    def slack(variable, rate):
        end = bounds[variable][rate > 0]
        return inf if isinstance(end, float) else (end - x[variable]) / rate

    while True:
        gains = basis.get(cell, {cell: 1})
        signs = {k: 1 if direction * gain > 0 else -1 for k, gain in gains.items()}
        entering = min((k for k, sign in signs.items() if slack(k, sign) > 0), default=None)
        if entering is None:
            return direction * x[cell], {k for k in x if x[k]}
        rates = {k: signs[entering] * row[entering] for k, row in basis.items() if entering in row}
        rates[entering] = signs[entering]
        step, leaving = min((slack(k, rate), k) for k, rate in rates.items())
        if step == inf:
            return inf, set(rates)
        for k, rate in rates.items():
            x[k] += step * rate
        if leaving != entering:
            pivot(basis, basis.pop(leaving) | {leaving: -1}, entering)


class Oracle:
    """Exact answers about one table. Cells are positions, and a pattern is a set of them."""

    def __init__(self, table):
        self.table = table
        self.sensitive = frozenset(np.flatnonzero(table.sensitive).tolist())
        self.unfrozen = frozenset(np.flatnonzero(~table.frozen).tolist())
        self.attackers = [frozenset(), *(frozenset(own.tolist()) for own in table.singletons)]
        self._rows = [
            {k: rational(c) for k, c in enumerate(row) if c} for row in table.relations.toarray()
        ]
        self._bounds = [
            (rational(low) - rational(value), rational(high) - rational(value))
            for value, low, high in zip(table.value, table.lower, table.upper, strict=True)
        ]
        self._attack = cache(self._attack)

    def _attack(self, unknown, cell):
        if cell not in unknown:
            return (0, 0), set()
        bounds = {k: self._bounds[k] for k in unknown}
        (down, moved_down), (up, moved_up) = (
            maximise([{k: r[k] for k in r if k in unknown} for r in self._rows], bounds, cell, d)
            for d in (-1, 1)
        )
        return (down, up), moved_down | moved_up

    def reach(self, hidden, cell, known=frozenset()):
        """How far the cell can move: down, up, and the two together."""
        down, up = self._attack((self.unfrozen & hidden) - known, cell)[0]
        return down, up, down + up

    def levels(self, cell):
        return [rational(level[cell]) for level in (self.table.lpl, self.table.upl, self.table.spl)]

    def required(self, cell, known):
        if not known:
            return self.levels(cell)
        return list(map(min, self.levels(cell), self.reach(self.unfrozen, cell, known)))

    def protects(self, hidden, cell, known=frozenset()):
        pairs = zip(self.reach(hidden, cell, known), self.required(cell, known), strict=True)
        return cell in hidden and all(reach >= level * MET for reach, level in pairs)

    def _duties(self):
        return [(s, own) for s in sorted(self.sensitive) for own in self.attackers if s not in own]

    def exposed(self, hidden):
        return sorted({s for s, known in self._duties() if not self.protects(hidden, s, known)})

    def is_safe(self, hidden):
        return hidden <= self.unfrozen and not self.exposed(hidden)

    @cached_property
    def safe_patterns(self):
        """All of them, a row of booleans each, whether or not they hide the forced cells.

        Hiding more never hurts, so one attack decides all the patterns above or below it.
        """
        free = sorted(self.unfrozen - self.sensitive)
        patterns = np.tile(self.table.sensitive, (2 ** len(free), 1))
        patterns[:, free] = np.arange(len(patterns))[:, None] >> np.arange(len(free)) & 1
        patterns = patterns[np.argsort(-patterns.sum(axis=1), kind="stable")]
        for cell, known in self._duties():
            undecided = np.ones(len(patterns), dtype=bool)
            while undecided.any():
                pattern = patterns[undecided.argmax()]
                hidden = as_set(pattern)
                if self.protects(hidden, cell, known):
                    moved = self._attack((self.unfrozen & hidden) - known, cell)[1]
                    undecided &= ~patterns[:, sorted(moved)].all(axis=1)
                else:
                    kept = patterns[:, ~pattern].any(axis=1)
                    patterns, undecided = patterns[kept], undecided[kept]
        return patterns

    @cached_property
    def solutions(self):
        """The safe patterns that hide the forced cells."""
        return self.safe_patterns[self.safe_patterns[:, self.table.forced].all(axis=1)]

    @cached_property
    def optimum(self):
        """The least cost of a solution, or None."""
        return float((self.solutions @ self.table.cost).min()) if len(self.solutions) else None


def as_set(mask):
    return frozenset(np.flatnonzero(mask).tolist())


def assert_optimum(result, table, oracle):
    """The result is safe and proven at the oracle's cost, or both find no safe pattern."""
    if oracle.optimum is None:
        assert result.status == "infeasible", result.status
        return
    assert result.status == "optimal", result.status
    assert oracle.is_safe(as_set(table.mask(result.suppressed))), result.suppressed
    optimum = pytest.approx(oracle.optimum, rel=1e-8, abs=0)
    assert result.cost == optimum, f"{result.cost}, not {optimum}"
