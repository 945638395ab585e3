"""Many attacker's problems need no LP of their own: a twin's serves, or the cell is recoverable."""

from collections.abc import Sequence

import numpy as np

from csp_ampl.auditing.attacker import AttackerProblem, ReachBounds
from csp_ampl.auditing.certificates import Ceiling
from csp_ampl.auditing.subtable import Subtable
from csp_ampl.core.table import NO_CELLS


def distinct_problems(
    subtable: Subtable, problems: Sequence[AttackerProblem]
) -> tuple[list[AttackerProblem], list[int | None]]:
    """Those to solve, and the place among them of each given one: None if its cell cannot move."""
    cells = subtable.index(np.array([problem.cell for problem in problems], dtype=int))
    distinct: list[AttackerProblem] = []
    places: list[int | None] = []
    seen: dict[tuple[int, bytes, bool], int] = {}
    for problem, cell in zip(problems, cells.tolist(), strict=True):
        if subtable.recoverable[cell]:
            places.append(None)
            continue
        key = subtable.twins[problem.side, cell], problem.known.tobytes(), problem.witness
        places.append(place := seen.setdefault(key, len(distinct)))
        if place == len(distinct):
            distinct.append(problem)
        else:
            first = distinct[place]
            enough, proved = max(first.enough, problem.enough), max(first.proved, problem.proved)
            distinct[place] = first._replace(enough=enough, proved=proved)
    return distinct, places


def shared_out(reaches: Sequence[ReachBounds], places: Sequence[int | None]) -> list[ReachBounds]:
    """The bounds of each given problem. Only the first of a set of twins gets the witnesses."""
    left, shared = list(reaches), []
    for place in places:
        if place is None:
            shared.append(ReachBounds(0.0, Ceiling(0.0, NO_CELLS), []))
        else:
            shared.append(left[place])
            left[place] = left[place]._replace(witnesses=[])
    return shared
