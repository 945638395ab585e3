"""Put the cells of a grid through the rules. They are all there already, totals included."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.cells import Placed, Tabulated, new_cells
from csp_ampl.tabulate.groups import category_axes
from csp_ampl.tabulate.rules import Contributions, flag_cells


def flag_grid(placed: Placed, keys: Ints, value: Floats) -> Tabulated:
    part, spec = placed.part, placed.part.spec
    of_counts = spec.count == spec.value
    hides_zeros = of_counts and part.hides_zeros
    for text, rule in zip(spec.rules, part.rules, strict=True):
        if rule.depth:
            raise InputError(
                f"{part.sheet.source}: rule {text} compares the largest contributions to an "
                "amount, and a grid has none. For counts use small=N or freq=M, or else --marks"
            )

    def measure(groups: sp.csr_array) -> Contributions:
        total, none = groups @ value, np.zeros((groups.shape[0], 1))
        count = total if of_counts else None
        return Contributions(total, count, groups @ np.abs(value), none[:, 0], none[:, 1:])

    own = measure(sp.eye_array(len(keys), format="csr"))
    places = numbers.decimals(value)
    cells = new_cells(
        keys,
        value=value,
        unit=10.0**-places,
        cost=part.cost(value, own.count, None),
        count=value if of_counts else np.nan,
        negative=value < 0,
        positive=value > 0,
        perhaps_empty=(value == 0) & (not hides_zeros),
        could_be_zero=hides_zeros,
        alone=of_counts & (value == 1),
        **flag_cells(part.rules, replace(own, zeros=np.full(len(keys), hides_zeros))),
    )
    return Tabulated(
        part,
        cells,
        measure,
        of_counts=of_counts,
        whole=not places,
        categories=category_axes(placed),
    )
