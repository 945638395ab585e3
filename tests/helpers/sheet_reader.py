"""An attacker who has only a published sheet, and knows which of its figures follow from others."""

import numpy as np
from scipy.optimize import linprog


def intervals(figures, sums, shares=()):
    """The least and the greatest value of each hidden count.

    `figures` has each count by its place, None where it is hidden. Each of `sums` is a total's
    place and its parts'. Each of `shares` is the place of a part, the places that add up to its
    base, and the least and the greatest that their ratio can be.
    """
    places = list(figures)
    index = {place: at for at, place in enumerate(places)}

    def row(*terms):
        weights = np.zeros(len(places))
        for weight, members in terms:
            np.add.at(weights, [index[place] for place in members], weight)
        return weights

    equal = [row((-1, [total]), (1, parts)) for total, parts in sums]
    under = [row((-1, [part]), (low, base)) for part, base, low, _ in shares]
    under += [row((1, [part]), (-high, base)) for part, base, _, high in shares]
    hidden = np.array([figures[place] is None for place in places])
    known = np.array([figures[place] or 0 for place in places], float)
    equal, under = (np.reshape(rows, (-1, len(places))) for rows in (equal, under))
    under = under[under[:, hidden].any(axis=1)]
    problem = under[:, hidden], -under @ known, equal[:, hidden], -equal @ known

    def extreme(weights):
        found = linprog(weights, *problem, bounds=(1, None))
        assert found.status in (0, 3), found.message
        return found.fun if found.status == 0 else -np.inf

    chosen = [place for place in places if figures[place] is None]
    return {
        place: (extreme(unit), -extreme(-unit))
        for place, unit in zip(chosen, np.eye(len(chosen)), strict=True)
    }
