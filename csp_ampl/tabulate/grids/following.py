"""Give a grid's percentages and rates their places in a published list or plain grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.tabulate.grids.dimensions import Margin
from csp_ampl.tabulate.grids.grid import short_names
from csp_ampl.tabulate.grids.model import Model

Codes = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Followers:
    """The figures of the derived lines, row by row. They are no cells, and in no total."""

    model: Model
    margins: Sequence[Margin]
    positions: Ints  # in the table, of the grid's counts; -1 for no cell

    @cached_property
    def _figures(self) -> Mask:
        grid = self.model.grid
        figures: Mask = ~grid.blank & (grid.withheld | ~np.isnan(grid.values))
        figures[np.ix_(*self.model.counts)] = False
        return figures

    @cached_property
    def _sides(self) -> list[tuple[list[Codes], dict[str, float]]]:
        return [_placed(self.model, axis, margin) for axis, margin in enumerate(self.margins)]

    @cached_property
    def labels(self) -> list[Codes]:
        (rows, _), (columns, _) = self._sides
        return [rows[row] + columns[column] for row, column in np.argwhere(self._figures).tolist()]

    @cached_property
    def ranks(self) -> list[dict[str, float]]:
        return [
            own
            for margin, (_, ranks) in zip(self.margins, self._sides, strict=True)
            for own in (*[{}] * (len(margin.hierarchies) - 1), ranks)
        ]

    def values(self, hidden: Mask) -> Floats:
        grid, gone = self.model.grid, self.model.hide(self._counts(hidden))
        values = np.where(grid.fractions, 100 * grid.values, grid.values)
        return np.where(gone, np.nan, values)[self._figures]

    def told(self, shown: Mask, hidden: Mask) -> Ints:
        figures = np.zeros_like(self._figures)
        figures[self._figures] = shown
        return self.positions[self.model.sources(figures) & self._counts(hidden)]

    def _counts(self, hidden: Mask) -> Mask:
        return (self.positions >= 0) & hidden[self.positions]


def _placed(model: Model, axis: int, margin: Margin) -> tuple[list[Codes], dict[str, float]]:
    """Each line's codes, and the ranks of the new ones: just after the count that they follow."""
    lines, counts, trees = model.grid.sides[axis], model.counts[axis], margin.hierarchies
    known = [
        tuple(tree.dimension.codes[node] for tree, node in zip(trees, nodes, strict=True))
        for nodes in margin.nodes[: len(counts)].tolist()
    ]
    codes, names = dict(zip(counts.tolist(), known, strict=True)), short_names(lines)
    taken, ranks = set(known), dict[str, float]()
    for line in sorted(one.line for one in model.derived[axis]):
        before = max(int(np.searchsorted(counts, line)) - 1, 0)
        outer, name = known[before][:-1], names[line]
        if outer and lines[line].path[:-1] == lines[counts[before]].path[:-1]:
            name = lines[line].label
        if name in trees[-1].dimension.codes or (*outer, name) in taken:
            name = f"{name} ({lines[line].place})"
        codes[line] = (*outer, name)
        taken.add(codes[line])
        ranks.setdefault(
            name, trees[-1].rank[margin.nodes[before, -1]] + (line + 1) / (len(lines) + 1)
        )
    return [codes[line] for line in range(len(lines))], ranks
