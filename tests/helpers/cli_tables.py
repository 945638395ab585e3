"""Tables for the command line's tests, with answers that can be checked by eye."""

from dataclasses import replace

import numpy as np
from small_tables import grid

import csp_ampl
from csp_ampl.core.progress import Step
from csp_ampl.result import Result

INNER = [[20, 50, 10], [8, 19, 22], [17, 32, 12]]
OPTIMUM = [5, 7, 13, 15]  # 20 + 10 + 17 + 12
COST = 59


def easy():
    """Cell 5 is sensitive, and cell 9 is too small to cover it."""
    table = grid(INNER, [5], 9)
    return replace(table, cost=table.value, upper=np.full(16, 500.0))


def impossible():
    """The rest of the sensitive cell's row is frozen."""
    return replace(easy(), frozen=np.isin(np.arange(16), [4, 6, 7]))


def hard():
    """A safe pattern comes at once, and the proof takes hours."""
    return csp_ampl.generate([9, 9, 9], sensitive=0.04, seed=1)


def saved(table, path):
    csp_ampl.write(table, path)
    return path


def result_for(table, hidden, **fields):
    """What `solve` would say of this pattern, without solving."""
    hidden = np.isin(np.arange(len(table)), hidden)
    cost = float(table.cost[hidden].sum())
    defaults = {
        "status": "optimal",
        "cost": cost,
        "secondary_cost": cost - float(table.cost[table.sensitive].sum()),
        "bound": cost,
        "gap": 0.0,
        "sensitive": table.names(table.sensitive),
        "suppressed": table.names(hidden),
        "iterations": 2,
        "seconds": 0.5,
        "engine": "direct",
        "solver": "highs",
        "method": "fast",
        "steps": (Step(1, 0.1, cost / 2, None, None, 3), Step(2, 0.2, cost, cost, 0.0, 4)),
        "table": table,
    }
    return Result(**defaults | fields)


def no_result_for(table, status="no_pattern", **fields):
    nothing = dict.fromkeys(("cost", "secondary_cost", "bound", "gap"))
    return result_for(table, [], status=status, steps=(), **nothing | fields)
