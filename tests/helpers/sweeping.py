"""Make small tables take the course of large ones."""

from contextlib import contextmanager

import numpy as np
import pandas as pd

from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter
from csp_ampl.formats.labelled import read_measures

ALWAYS = {"sweeps_from": 1, "sweeps_from_in_many_dimensions": 1, "dense_sweeps_from": 1}
IN_BLOCKS = ALWAYS | {"swept_block": 100}
FIRMS = {"value": "sales", "dims": ["trade", "area", "size"], "rules": ["freq=3", "p=15"]}


@contextmanager
def tuned(**values):
    usual = {name: getattr(TUNING, name) for name in values}
    vars(TUNING).update(values)
    try:
        yield
    finally:
        vars(TUNING).update(usual)


def finished(steps):
    return Meter().run(steps, lambda: None)


def firms(seed, count=130):
    """Microdata for a sparse three-way table, full of sole contributors."""
    random = np.random.default_rng(seed)
    codes = {"trade": "ABCDEF", "area": "WXYZ", "size": "SML"}
    frame = pd.DataFrame({name: random.choice(list(own), count) for name, own in codes.items()})
    return frame.assign(sales=np.ceil(random.lognormal(4, 1.3, count)))


def firms_table(seed, count=130):
    return read_measures(firms(seed, count), **FIRMS)[0].table
