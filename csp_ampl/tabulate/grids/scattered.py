"""Find the parts of subtotals that stand apart from them, as regions do over a list of states."""

import re
import time
from collections.abc import Iterator
from itertools import permutations

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Mask
from csp_ampl.tabulate.grids.arithmetic import Set
from csp_ampl.tabulate.grids.fit import Grade, Side
from csp_ampl.tabulate.grids.grid import reads_as_total
from csp_ampl.tabulate.grids.sums import Sums

_MATCHED = 8  # lines, among which the search by arithmetic tries every sum
_SECONDS = 3.0  # for one side. Few positions make the program hard, and its answer ambiguous too
_INFEASIBLE = 2  # as scipy reports it
_SEX = re.compile(r"(fe)?males?|(wo)?men|boys|girls", re.I)  # crosses other breakdowns
_NAME = re.compile(r"all\b", re.I)  # as in All Saints


class _Undecided(Exception):
    """Several choices of parts fit, or time ran out."""


def place_scattered(sums: Sums) -> list[int]:
    """Add the sums that only one choice of parts gives. Return the lines that stay in doubt."""
    deadline, doubts = time.monotonic() + _SECONDS, list[int]()
    for totals, among, is_likely in _candidates(sums):
        try:
            members = _members(sums.side, totals, among, deadline)
        except _Undecided:
            doubts += totals * is_likely
            continue
        for total, own in zip(totals, members, strict=False):
            sums.add((total,), np.array(among)[own].tolist())
    return sorted(set(doubts))


def _candidates(sums: Sums) -> Iterator[tuple[Set, Set, bool]]:
    """Lines that may be subtotals, those that may be their parts, and whether that is likely."""
    side, equations = sums.side, sums.finished()
    free = {at for at in np.flatnonzero(side.size).tolist() if at not in sums.denied}
    ways: dict[Set, list[Set]] = {}
    for one in equations:
        ways.setdefault(one.totals, [one.totals] * (len(one.totals) > 1)).append(one.parts)
    for own in ways.values():
        for coarse, fine in permutations(map(set, own), 2):
            totals = tuple(sorted((coarse - fine) & free))
            among = tuple(at for at in sorted(fine - coarse) if side.size[at])
            by_sex = any(_SEX.fullmatch(side.lines[at].label) for at in totals)
            if len(totals) > 1 and len(among) > max(_MATCHED, len(totals)) and not by_sex:
                yield totals, among, len(among) > 2 * len(totals)
    exact = [one for one in equations if one.fit.grade >= Grade.CLOSE and not one.doubtful]
    tied = {at for one in exact for at in one.totals + one.parts}
    summed = {one.totals[0] for one in exact if len(one.totals) == 1}
    named = {at for at, line in enumerate(side.lines) if reads_as_total(line.label)}
    leaves = [at for at in np.flatnonzero(side.size).tolist() if at not in summed | named]
    for line in sorted(free - tied - set(sums.unexplained)):
        among = tuple(at for at in leaves if at != line and (at in tied or line in named))
        if len(among) > _MATCHED:
            is_left_out = any(len(one.parts) > _MATCHED for one in exact if len(one.totals) == 1)
            is_likely = (line in named or is_left_out) and line not in sums.totals
            yield (line,), among, is_likely and not _NAME.match(side.lines[line].label)


def _members(side: Side, totals: Set, among: Set, deadline: float) -> list[Mask]:
    """For each total, its parts `among` lines that go to one total at most. None if none fit."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    whole, parts = side.values[list(totals)], side.values[list(among)]
    slack = side.rounding * len(among)
    stated = ~np.isnan(whole) & ~side.blank[list(totals)]
    least = np.where(stated & ~np.isnan(parts).any(axis=0), whole - slack, -np.inf)
    most = np.where(stated, whole + slack, np.inf)
    adding = sp.kron(sp.eye_array(len(totals)), np.nan_to_num(parts).T)
    once = sp.kron(np.ones((1, len(totals))), sp.eye_array(len(among)))
    constraints = [
        LinearConstraint(adding, least.ravel(), most.ravel()),
        LinearConstraint(once, 0, 1),
    ]

    def solve() -> Mask | None:
        if (left := deadline - time.monotonic()) <= 0:
            raise _Undecided
        ones = np.ones(once.shape[1])
        found = milp(
            0 * ones,
            integrality=ones,
            bounds=Bounds(0, 1),
            constraints=constraints,
            options={"time_limit": left},
        )
        if found.x is None and found.status != _INFEASIBLE:
            raise _Undecided
        return None if found.x is None else np.asarray(found.x > 0.5)

    if (chosen := solve()) is None:
        return []
    constraints.append(LinearConstraint(np.where(chosen, 1, -1), -np.inf, chosen.sum() - 1))
    members = list(chosen.reshape(len(totals), -1))
    if not all(map(np.any, members)) or solve() is not None:
        raise _Undecided
    return members
