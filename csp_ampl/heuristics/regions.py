"""Pick parts of a pattern that belong together."""

from collections.abc import Iterable

import numpy as np

from csp_ampl.core import work
from csp_ampl.core.tuning import TUNING
from csp_ampl.heuristics.draft import Draft

_NEVER_ZERO = 1e-100  # so that a pattern of free cells has one to pick


class Regions:
    def __init__(self, draft: Draft, random: np.random.Generator) -> None:
        self._draft, self._random = draft, random
        self._by_cell = draft.table.relations.tocsc()
        self._weight = np.sqrt(draft.table.cost) + _NEVER_ZERO

    def pick(self, size: int) -> list[int]:
        """Up to `size` secondary cells, linked by proofs or by relations. Dear cells start more."""
        draft, random, fixed = self._draft, self._random, self._draft.table.fixed
        secondary = np.flatnonzero(draft.y > fixed)
        weight = np.cumsum(self._weight[secondary])
        first = int(secondary[np.searchsorted(weight, random.random() * weight[-1])])
        links = self._by_proof if random.random() < 0.5 else self._by_relation
        reached, seen, region = [first], {first}, [first]
        for source, choice in random.random((TUNING.region_draws * size, 2)).tolist():
            if len(region) >= min(size, len(secondary)):
                break
            near = links(reached[int(source * len(reached))]) or [first]
            draft.meter.add(work.GROW_REGION())
            if (cell := near[int(choice * len(near))]) not in seen:
                reached.append(cell)
                seen.add(cell)
                region += [] if fixed[cell] else [cell]
        return region

    def beside(self, cells: Iterable[int]) -> set[int]:
        """The hidden cells that share a relation with one of these."""
        return {near for cell in cells for near in self._by_relation(cell)}

    def _by_proof(self, cell: int) -> list[int]:
        users = sorted(self._draft.users[cell])
        proof = self._draft.proofs[users[self._random.integers(len(users))]] if users else None
        return proof.witnesses[0].cells.tolist() if proof else self._by_relation(cell)

    def _by_relation(self, cell: int) -> list[int]:
        rows, columns, near = self._draft.table.relations, self._by_cell, []
        for row in columns.indices[columns.indptr[cell] : columns.indptr[cell + 1]]:
            members = rows.indices[rows.indptr[row] : rows.indptr[row + 1]]
            near += members[self._draft.y[members] > 0].tolist()
        return near
