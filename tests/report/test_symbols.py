"""The mark in hidden cells."""

from dataclasses import replace
from unittest.mock import Mock

import pandas as pd
import pytest
from command_line import run
from labelled import BY_REGION, BY_REGION_FLAGS, FIRMS

import csp_ampl
from csp_ampl.formats.labelled import read_data
from csp_ampl.report.publish_file import Publication


@pytest.fixture(scope="module")
def protection():
    return csp_ampl.protect(FIRMS, **BY_REGION)


@pytest.mark.parametrize("grid", [False, True])
def test_the_symbol_stands_in_every_hidden_cell_of_every_output(protection, grid, tmp_path):
    protection.save(tmp_path / "out.xlsx", grid=grid, symbol="[c]")
    flags = ["-o", tmp_path / "out.csv", "--symbol", "[c]", *["--grid"] * grid]
    run("protect", FIRMS, *BY_REGION_FLAGS, *flags)
    for shown in (
        protection.published(grid=grid, symbol="[c]"),
        pd.read_csv(tmp_path / "out.csv"),
        pd.read_excel(tmp_path / "out.xlsx"),
    ):
        entries = shown.to_numpy().ravel().tolist()
        assert (entries.count("[c]"), entries.count("x")) == (len(protection.result.suppressed), 0)


@pytest.mark.parametrize(
    ("symbols", "said"),
    [
        (["0", "-1", "1,5", "(9)", "[1]", "1e3", "5%", "<5", "inf", "\uff10"], "reads as a number"),
        (["", " ", "-", "--", "\u2013", "\u2212", "(-)", "Nil"], "reads as an empty cell"),
        (["x\n", " x", "\u200b"], "does not show"),
        ([0, None], "must be a text"),
    ],
)
def test_a_misleading_symbol_is_refused(protection, symbols, said, tmp_path):
    for symbol in symbols:
        with pytest.raises(csp_ampl.InputError, match=said):
            protection.published(symbol=symbol)
        with pytest.raises(csp_ampl.InputError, match=said):
            protection.save(tmp_path / "out.csv", symbol=symbol)
    assert not list(tmp_path.iterdir())


def test_options_with_no_output_are_each_named():
    said = run("protect", FIRMS, *BY_REGION_FLAGS, "--symbol", "c", "--decimals", "0").stderr
    assert "--symbol has no effect" in said
    assert "--decimals has no effect" in said


def test_a_kept_layout_gets_the_symbol_and_drops_no_option_in_silence(tmp_path):
    kept, out = replace(read_data(FIRMS, **BY_REGION), layout=Mock()), tmp_path / "out.csv"
    with pytest.raises(csp_ampl.InputError, match="leave out --decimals"):
        Publication(kept, out, decimals=1)
    with pytest.warns(UserWarning, match="--grid is not needed"):
        Publication(kept, out, grid=True, symbol="*").write(kept.table.sensitive)
    assert kept.layout.write.call_args.args[-1] == "*"


@pytest.mark.parametrize(
    ("symbol", "name", "grid"),
    [("n.p.", "a.csv", False), ("=", "a.csv", True), ("§", "a.xlsx", True), ("#", "a.pq", True)],
)
def test_any_symbol_is_read_back(protection, symbol, name, grid, tmp_path):
    if name.endswith(".pq"):
        pytest.importorskip("pyarrow")
    protection.save(tmp_path / name, grid=grid, symbol=symbol)
    protection.result.save(tmp_path / "result.json")
    ours, theirs = (
        run("audit", FIRMS, *BY_REGION_FLAGS, "--pattern", tmp_path / pattern).output
        for pattern in (name, "result.json")
    )
    assert ours == theirs
