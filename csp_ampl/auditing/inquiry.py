"""Decide the levels of one pattern, solving LPs only for what the evidence leaves open."""

from typing import NamedTuple

import numpy as np

from csp_ampl.auditing.certificates import Scene
from csp_ampl.auditing.evidence import OUTSIDER, Evidence
from csp_ampl.auditing.levels import SLIDING, levels_of, still_needed, unmet, with_width
from csp_ampl.auditing.measuring import Question
from csp_ampl.auditing.workers import Workers
from csp_ampl.core.table import NO_CELLS, Floats, Ints, Mask, Table


class Threats(NamedTuple):
    """Pairs of a cell and a singleton against whom some level of the cell is not met in full."""

    positions: Ints
    singletons: Ints
    levels: Floats  # kinds by pairs
    required: Floats
    reach: Floats  # sides by pairs

    @property
    def breached(self) -> Mask:
        return unmet(self.required, self.reach)


class Inquiry:
    """The case for one pattern. Cells are numbered as in its scene."""

    def __init__(self, table: Table, hidden: Mask, workers: Workers) -> None:
        self._table, self._workers = table, workers
        self.scene = Scene.of(table, hidden)
        self.sensitive = np.flatnonzero(table.sensitive[self.scene.cells])
        self._levels = levels_of(table, self.scene.cells)
        wanted = np.maximum(self._levels[:SLIDING], self._levels[SLIDING])
        self.evidence = Evidence(self.scene, wanted, table.singletons)

    def outside_reach(self, *, exact: bool) -> Floats:
        """Sides by sensitive cells: how far an outsider can move each, or enough to judge it."""
        cells, outsiders = self.sensitive, np.full(len(self.sensitive), OUTSIDER)
        if self._table.singletons and not exact:  # their turn will need the witnesses
            return self._settle(cells, outsiders)
        reach = self.evidence.reach(cells, outsiders)
        needed = still_needed(self._levels[:, cells], reach)
        if exact:
            needed[:] = np.inf
        questions = self._questions(self.scene.cells[cells], outsiders, reach, needed)
        answers = self._workers.ask(self.scene, questions)
        return np.maximum(reach, _spread([answer.floor for answer in answers], needed, 0.0))

    def meets_levels(self, reach: Floats) -> Mask:
        """Which of the sensitive cells are protected by these reaches."""
        return np.asarray(~unmet(self._levels[:, self.sensitive], reach).any(axis=0))

    def threats(self, cells: Ints) -> Threats:
        """Try the singletons on cells that are protected against an outsider."""
        if self._table.singletons:
            self._settle(cells, np.full(len(cells), OUTSIDER))
        cells, singletons = self.evidence.suspects(cells)
        reach = self._settle(cells, singletons)
        short = unmet(self._levels[:, cells], reach).any(axis=0)
        cells, singletons, reach = cells[short], singletons[short], reach[:, short]
        positions, levels = self.scene.cells[cells], self._levels[:, cells]
        required = self._attainable(positions, singletons, levels, reach)
        return Threats(positions, singletons, levels, required, reach)

    def _settle(self, cells: Ints, attackers: Ints) -> Floats:
        """Find enough evidence to decide these pairs, which are sorted by cell.

        A cell's pairs take turns, since a witness against one attacker often serves for others.
        """
        levels = self._levels[:, cells]
        waiting, turn = np.arange(len(cells)), 1
        while len(waiting):
            reach = self.evidence.reach(cells[waiting], attackers[waiting])
            needed = still_needed(levels[:, waiting], reach)
            short = np.flatnonzero(needed.any(axis=0))
            asking = cells[waiting[short]]
            due = np.arange(len(short)) - np.searchsorted(asking, asking) < turn
            now, positions = short[due], self.scene.cells[asking[due]]
            questions = self._questions(
                positions, attackers[waiting[now]], reach[:, now], needed[:, now]
            )
            answers = self._workers.ask(self.scene, [q._replace(witness=True) for q in questions])
            self.evidence.add(witness for answer in answers for witness in answer.witnesses)
            waiting, turn = waiting[short[~due]], 2 * turn
        return self.evidence.reach(cells, attackers)

    def _attainable(
        self, positions: Ints, singletons: Ints, levels: Floats, reach: Floats
    ) -> Floats:
        """Lower the levels to what hiding every cell would give against each singleton."""
        if not len(positions):
            return levels
        needed = still_needed(levels, reach)
        questions = self._questions(positions, singletons, reach, needed)
        answers = self._workers.ask(Scene.of(self._table, ~self._table.frozen), questions)
        most = _spread([answer.ceiling.reach for answer in answers], needed, np.inf)
        return np.where(unmet(levels, most), with_width(most), levels)

    def _questions(
        self, positions: Ints, attackers: Ints, reach: Floats, needed: Floats
    ) -> list[Question]:
        """One for each side that is needed, pair by pair."""
        known = (*self._table.singletons, NO_CELLS)  # the last is the outsider's
        return [
            Question(positions[k], side, needed[side, k], known[attackers[k]], reach[side, k])
            for k, side in np.argwhere(needed.T > 0).tolist()
        ]


def _spread(values: list[float], needed: Floats, elsewhere: float) -> Floats:
    """Put one value a question back in its side and pair."""
    spread = np.full_like(needed, elsewhere)
    spread.T[needed.T > 0] = values
    return spread
