"""A reader who attacks a published list of cells. It uses nothing of csp_ampl."""

import csv
from itertools import product

import numpy as np
from scipy.optimize import linprog


def covers(lineages):
    """For each dimension's map from a finest code to those over it: a finest cell's totals."""
    return lambda leaf: product(
        *(["Total", *over[code], code] for over, code in zip(lineages, leaf, strict=True))
    )


class Reader:
    """Knows the file, the classifications, and bounds: `known(cell)` is its least and most.

    The unknowns are the finest cells that the file lists.
    """

    def __init__(self, path, lineages, known):
        with open(path, encoding="utf-8", newline="") as file:
            shown = {tuple(row[:-1]): row[-1] for row in list(csv.reader(file))[1:]}
        leaves = [cell for cell in shown if all(map(dict.__contains__, lineages, cell))]
        self.terms = {cell: np.zeros(len(leaves)) for cell in shown}
        for at, leaf in enumerate(leaves):
            for cell in covers(lineages)(leaf):
                self.terms[cell][at] = 1
        self.published = {cell: float(text) for cell, text in shown.items() if text != "x"}
        limits = [
            (sign * self.terms[cell], sign * bound)
            for cell in shown
            for sign, bound in zip((-1, 1), known(cell), strict=True)
            if np.isfinite(bound)
        ]
        self.limits = [list(side) for side in zip(*limits, strict=True)] or [None, None]

    def extreme(self, cells, sign, given):
        """The greatest (+1) or least (-1) sum of `cells`, were only the `given` values known."""
        equal = (
            [[self.terms[cell] for cell in given], list(given.values())] if given else [None] * 2
        )
        goal = -sign * sum(self.terms[cell] for cell in cells)
        found = linprog(
            goal, *self.limits, *equal, bounds=(None, None), options={"presolve": False}
        )
        assert found.status in (0, 3), found.message
        return -sign * found.fun if found.status == 0 else sign * np.inf
