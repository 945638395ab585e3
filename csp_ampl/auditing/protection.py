"""Decide which protection levels a pattern meets, solving LPs only for what witnesses leave open.

Levels are arrays with three rows: lower, upper and sliding. Reaches have two: down and up.
"""

from typing import NamedTuple

import numpy as np

from csp_ampl.auditing.attacker import AttackerProblem
from csp_ampl.auditing.evidence import as_matrix
from csp_ampl.auditing.leaves import leaf_ceilings
from csp_ampl.auditing.subtable import DOWN, UP, Subtable
from csp_ampl.auditing.witnesses import OUTSIDER, Witnesses
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.table import LEVEL_TOLERANCE, NO_CELLS, Floats, Ints, Mask, Table, indicator

SLIDING = 2
KINDS = ("lower", "upper", "sliding")

_MET = 1 - LEVEL_TOLERANCE


def levels_of(table: Table, positions: Ints) -> Floats:
    levels = np.array([table.lpl[positions], table.upl[positions], table.spl[positions]])
    return np.where(table.sensitive[positions], levels, 0.0)


def with_width(reach: Floats) -> Floats:
    """Add to the reach down and the reach up their sum, which the sliding level is held to."""
    return np.array([reach[DOWN], reach[UP], reach[DOWN] + reach[UP]])


def unmet(levels: Floats, reach: Floats) -> Mask:
    return ~(with_width(reach) >= levels * _MET)


def still_needed(levels: Floats, reach: Floats) -> Floats:
    """How far to try each side, given what is proved so far: 0 where there is no need.

    Once each side has got that far or is known exactly, all three levels are decided.
    """
    short = unmet(levels, reach)
    sliding = np.where(
        short[SLIDING], levels[SLIDING] - np.minimum(reach[::-1], levels[SLIDING]), 0.0
    )
    return np.maximum(np.where(short[:SLIDING], levels[:SLIDING], 0.0), sliding)


class SingletonAttacks(NamedTuple):
    """Pairs of a cell and a singleton against whom some level of the cell is not met in full."""

    positions: Ints
    singletons: Ints
    levels: Floats  # kinds by pairs
    required: Floats
    reach: Floats  # sides by pairs

    @property
    def breached(self) -> Mask:
        return unmet(self.required, self.reach)


class ProtectionCheck:
    """The protection requirements of one pattern. Cells are numbered among `positions`."""

    def __init__(self, table: Table, hidden: Mask, workers: AuditWorkers) -> None:
        self._table, self._workers = table, workers
        self.subtable = Subtable.of(table, hidden)
        self.positions = np.flatnonzero(table.sensitive & hidden)
        self.sensitive = np.arange(len(self.positions))
        self._levels = levels_of(table, self.positions)
        wanted = np.maximum(self._levels[:SLIDING], self._levels[SLIDING])
        sensitive, owned = (
            self.subtable.index(self.positions),
            indicator(table.singletons, len(table)),
        )
        self.witnesses = Witnesses(self.subtable, sensitive, wanted, owned, workers)

    def outside_reach(self, *, exact: bool) -> Floats:
        """Sides by sensitive cells: how far an outsider can move each, or enough to judge it."""
        cells, outsiders = self.sensitive, np.full(len(self.sensitive), OUTSIDER)
        reach = self.witnesses.reach(cells, outsiders)
        # The singletons' turn will need witnesses. With an adviser, few of these will yield one.
        if self._table.singletons and not exact and self._workers.adviser is None:
            return self._settle(cells, outsiders, self._levels, reach)
        needed = still_needed(self._levels[:, cells], reach)
        if exact:
            needed[:] = np.inf
        problems = self._problems(self.positions[cells], outsiders, reach, needed)
        reaches = self._workers.solve(self.subtable, problems)
        return np.maximum(reach, _spread([bounds.floor for bounds in reaches], needed, 0.0))

    def meets_levels(self, reach: Floats) -> Mask:
        """Which of the sensitive cells are protected by these reaches."""
        return np.asarray(~unmet(self._levels[:, self.sensitive], reach).any(axis=0))

    def known_exactly(self, reach: Floats) -> Mask:
        """Sides by sensitive cells: a reach that falls short was followed to its end."""
        short = unmet(self._levels, reach)
        return np.asarray(short[:SLIDING] | short[SLIDING])

    def singleton_attacks(self, cells: Ints) -> SingletonAttacks:
        """Try the singletons on cells that are protected against an outsider."""
        if self._table.singletons:
            outsiders = np.full(len(cells), OUTSIDER)
            reach = self.witnesses.reach(cells, outsiders)
            self._settle(cells, outsiders, self._levels[:, cells], reach)
        cells, singletons = self.witnesses.suspects(cells)
        reach = self.witnesses.reach(cells, singletons)
        short = unmet(self._levels[:, cells], reach).any(axis=0)
        cells, singletons, reach = cells[short], singletons[short], reach[:, short]
        positions, levels = self.positions[cells], self._levels[:, cells]
        required = levels
        if len(cells):
            required = _lowered(levels, leaf_ceilings(self._table, positions, singletons))
        reach = self._settle(cells, singletons, required, reach)
        required = self._attainable(positions, singletons, required, reach)
        short = unmet(levels, reach).any(axis=0)
        numbers = (each[:, short] for each in (levels, required, reach))
        return SingletonAttacks(positions[short], singletons[short], *numbers)

    def _settle(self, cells: Ints, attackers: Ints, levels: Floats, proved: Floats) -> Floats:
        """Find enough witnesses to decide these pairs, which are sorted by cell.

        A cell's pairs take turns, since a witness against one attacker often serves for others.
        With an adviser they go all at once, since a large table's LP is slow to start.
        """
        blended = self.witnesses.blended(cells, attackers, still_needed(levels, proved) * _MET)
        proved = np.maximum(proved, blended)
        waiting = opened = np.flatnonzero(unmet(levels, proved).any(axis=0))
        turn = 1 if self._workers.adviser is None else len(cells)
        while len(waiting):
            reach = self.witnesses.reach(cells[waiting], attackers[waiting])
            reach = np.maximum(reach, proved[:, waiting])
            needed = still_needed(levels[:, waiting], reach)
            short = np.flatnonzero(needed.any(axis=0))
            short_cells = cells[waiting[short]]
            due = np.arange(len(short)) - np.searchsorted(short_cells, short_cells) < turn
            now, positions = short[due], self.positions[short_cells[due]]
            problems = self._problems(
                positions, attackers[waiting[now]], reach[:, now], needed[:, now]
            )
            # An outsider's witness is always needed: it names the suspects.
            if witnessed := not due.all() or (attackers == OUTSIDER).any():
                problems = [problem._replace(witness=True) for problem in problems]
            reaches = self._workers.solve(self.subtable, problems)
            if witnessed:
                new = (witness for each in reaches for witness in each.witnesses)
                self.witnesses.add(as_matrix(new, len(self._table)))
            else:
                floors = _spread([bounds.floor for bounds in reaches], needed[:, now], 0.0)
                proved[:, waiting[now]] = np.maximum(reach[:, now], floors)
            waiting, turn = waiting[short[~due]], 2 * turn
        found = self.witnesses.reach(cells[opened], attackers[opened])
        proved[:, opened] = np.maximum(proved[:, opened], found)
        return proved

    def _attainable(
        self, positions: Ints, singletons: Ints, levels: Floats, reach: Floats
    ) -> Floats:
        """Lower the levels to what hiding every cell would give against each singleton."""
        needed = still_needed(levels, reach)
        if not needed.any():
            return levels
        problems = self._problems(positions, singletons, reach, needed)
        reaches = self._workers.solve(Subtable.of(self._table, ~self._table.frozen), problems)
        most = _spread([bounds.ceiling.reach for bounds in reaches], needed, np.inf)
        return _lowered(levels, most)

    def _problems(
        self, positions: Ints, attackers: Ints, reach: Floats, needed: Floats
    ) -> list[AttackerProblem]:
        """An attacker's problem for each side that is needed, pair by pair."""
        known = (*self._table.singletons, NO_CELLS)  # the last is the outsider's
        return [
            AttackerProblem(
                positions[k], side, needed[side, k], known[attackers[k]], reach[side, k]
            )
            for k, side in np.argwhere(needed.T > 0).tolist()
        ]


def _lowered(levels: Floats, most: Floats) -> Floats:
    """The levels, less what the greatest possible reaches cannot give."""
    return np.where(unmet(levels, most), with_width(most), levels)


def _spread(values: list[float], needed: Floats, elsewhere: float) -> Floats:
    """Put one value a problem back in its side and pair."""
    spread = np.full_like(needed, elsewhere)
    spread.T[needed.T > 0] = values
    return spread
