"""Cuts on so few cells that every pattern can be tried."""

from itertools import product

import numpy as np

CELLS = 12
PATTERNS = np.array(list(product([0.0, 1.0], repeat=CELLS)))


def random_cuts(random):
    """Whole ones, ones with shares of the need, and rules against lone cells."""
    rows, need = np.zeros((24, CELLS)), np.repeat([1.0, 1.0, 0.0], [14, 6, 4])
    for row in rows[:14]:
        row[random.choice(CELLS, random.integers(2, 4), replace=False)] = 1
    for row in rows[14:20]:
        row[random.choice(CELLS, 5, replace=False)] = random.choice([0.25, 1 / 3, 0.5, 0.8, 1], 5)
    for row in rows[20:]:
        row[random.choice(CELLS, 3, replace=False)] = -1, 1, 1
    return rows, need
