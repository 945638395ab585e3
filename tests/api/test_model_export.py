"""The undecomposed model as a matrix, and as .lp and .mps files."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from small_tables import KINDS, case, grid, rescaled

from csp_ampl import InputError
from csp_ampl.api.export import export
from csp_ampl.core import limits
from csp_ampl.engines.direct.undecomposed import whole_program
from csp_ampl.solvers.loading import load
from csp_ampl.solvers.program import Effort, Status

SQUARE = grid([[5, 6], [7, 8]], [4], 2, upper=50)
INEXACT = ("singletons", "sliding_singletons", "huge_bounds", "mixed_sizes")


def read_back(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


@pytest.mark.parametrize("kind", KINDS)
def test_the_matrix_allows_every_safe_pattern(kind):
    table, oracle = case(kind, 0)
    model = load("highs", replace(whole_program(table), integer=None))
    leanest = oracle.solutions[np.argsort(oracle.solutions.sum(axis=1))[:20]].astype(float)
    for pattern in leanest:
        model.set_bounds(np.arange(len(table)), pattern, pattern)
        assert model.solve(Effort()).status is Status.OPTIMAL
    if not len(leanest):
        assert model.solve(Effort()).status is Status.INFEASIBLE


@pytest.mark.parametrize("suffix", [".lp", ".MPS"])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in INEXACT])
def test_an_export_has_the_true_optimum(kind, suffix, tmp_path):
    table, oracle = case(kind, 0)
    export(table, tmp_path / f"model{suffix}")
    highs = read_back((tmp_path / f"model{suffix}").rename(tmp_path / f"m{suffix.lower()}"))
    highs.run()
    if oracle.optimum is None:
        assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        return
    assert highs.getObjectiveValue() == pytest.approx(oracle.optimum)
    values = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    assert oracle.is_safe(frozenset(int(n[2:]) for n, v in values if n[0] == "y" and v > 0.5))


def test_rows_read_like_the_equations(tmp_path):
    export(replace(SQUARE, first=1, spl=SQUARE.lpl * 3), tmp_path / "model.lp")
    lines = [line.strip() for line in (tmp_path / "model.lp").read_text().splitlines()]
    assert {
        "relation_l_5_2: -1 xl_5_2 +1 xl_5_5 +1 xl_5_8 = +0",
        "below_l_5_9: -8 y_9 -1 xl_5_9 <= +0",
        "above_u_5_6: -44 y_6 +1 xu_5_6 <= +0",
        "level_u_5: +1 xu_5_5 >= +2",
        "sliding_5: -1 xl_5_5 +1 xu_5_5 >= +6",
    } <= set(lines)


@pytest.mark.parametrize(
    ("table", "name", "message"),
    [
        (replace(SQUARE, singletons=(np.array([4]),)), "m.lp", "singletons"),
        (
            replace(case("general_coefficients", 0)[0], upper=np.full(10, np.inf)),
            "m.lp",
            "infinite",
        ),
        (rescaled(SQUARE, 2.0**-60), "m.mps", "rescale"),
        (rescaled(SQUARE, 2.0**60), "m.mps", "rescale"),
        (SQUARE, "m.txt", r"\.lp or \.mps"),
    ],
)
def test_what_cannot_be_exact_is_refused(table, name, message, tmp_path):
    (tmp_path / name).write_text("old")
    with pytest.raises(InputError, match=message):
        export(table, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_limit_on_size_is_never_passed(monkeypatch):
    size = whole_program(SQUARE).matrix.nnz
    monkeypatch.setattr(limits, "MAX_MONOLITHIC_NONZEROS", size - 1)
    with pytest.raises(InputError, match="--method fast"):
        whole_program(SQUARE)
