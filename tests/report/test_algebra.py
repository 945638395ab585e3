"""The trace, as students read it."""

from dataclasses import replace

import numpy as np
from small_tables import build

from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding, Trace
from csp_ampl.core.table import Dimension, Labels
from csp_ampl.report.algebra import format_cut, format_trace

ROW = replace(build([5, 6, 7], [[1, 1, 1]], [0], 2, cost=[1, 2, 4], upper=[20, 7, 20]), first=1)


def test_a_trace_in_algebra():
    cut = Cut(np.array([1, 2]), np.array([1.0, 13.000000000001]), 2.0)
    findings = (
        Finding(0, -1, 2, 1, np.array([-1.0]), cut),
        Finding(0, 1, 2, 6, None, None),
        Finding(0, 0, 8, 7, None, Cut(np.array([], dtype=int), np.zeros(0), 8)),
    )
    assert format_trace(ROW, Trace(2, np.array([1.0, 1, 1e-9]), 3, findings)).splitlines() == [
        "Iteration 2: the master's pattern costs 3",
        "  hidden: 1, 2",
        "  cell 1, lower level 2: the attacker reaches 1, too little",
        "    duals: lambda[1] = -1, mu_u[2] = 1, mu_u[3] = 1",
        "    cut: y[2] + 13 y[3] >= 2",
        "  cell 1, upper level 2: the attacker reaches 6, enough",
        "  cell 1, sliding level 8: the attacker reaches 7, too little",
        "    cut: 0 >= 8",
    ]


def test_a_fractional_pattern_is_shown_by_label():
    places = Dimension("place", ("all", "north east", "south"), np.array([-1, 0, 0]))
    table = replace(ROW, labels=Labels((places,), np.arange(3)[:, None], "sales"))
    text = format_trace(table, Trace(1, np.array([1, 0.25, 0]), 1.5, ()))
    assert text.endswith("relaxed: y[all] = 1, y[north east] = 0.25")


def test_negative_weights_keep_their_sign():
    assert format_cut({1: -1, 2: 0.5, 3: -2}, -1) == "- y[1] + 0.5 y[2] - 2 y[3] >= -1"
