"""The calibration recovers known costs. Nothing here depends on how long anything took."""

from collections import Counter
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from csp_ampl import generate, write
from csp_ampl.core import work


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    return import_module("calibrate_work")


def test_the_fit_finds_the_factors_and_ignores_a_start_up(script):
    factors, random = {"ATTACK": 3.0, "BUILD_CUT": 0.5, "REROUTE": 1.0}, np.random.default_rng(0)
    charges = [Counter(dict(zip(factors, random.random(3), strict=True))) for _ in range(20)]
    spans = [(each, sum(factors[name] * each[name] for name in each)) for each in charges]
    assert script.fit([*spans, (charges[0], 1000.0)]) == pytest.approx(factors)


def test_it_records_a_real_run_and_prints_every_cost(script, tmp_path, capsys):
    write(generate([6, (2, 3)], sensitive=0.1, seed=2), tmp_path / "table.dat")
    charge = work.Cost.__call__
    script.main([str(tmp_path / "table.dat")])
    summary, *lines = capsys.readouterr().out.splitlines()
    printed = {"Cost": work.Cost}
    exec("\n".join(lines), printed)
    assert int(summary.split()[1]) > 0
    assert all(len(printed[name].rates) == len(cost.rates) for name, cost in script.COSTS.items())
    assert work.Cost.__call__ is charge
