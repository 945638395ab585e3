"""Tables and microdata as statistical offices publish them."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from command_line import run
from reader import Reader, covers

import csp_ampl

QUICK = {"max_iterations": 1, "jobs": 1}
TURNOVER = """value = "TOT"
count = "N_OBS"
top = ["MAX"]
rules = ["freq=3", "nk=1,85"]

[hierarchies]
ACTIVITY = '{0}/activity_corr_table.csv'
NUTS = '{0}/nuts23_fr_corr_table.csv'
"""


@pytest.mark.parametrize(
    ("others", "cells", "sensitive"), [(["NUTS1/NUTS2"], 591, 118), (["SIZE", "CJ"], 602, 137)]
)
def test_microdata_ends_safe_with_its_singletons(shared, others, cells, sensitive):
    options = {"dims": ["A10/A21/A88", *others], "value": "TURNOVER", "rules": ["freq=3", "p=15"]}
    protection = csp_ampl.protect(shared / "real/insee/indiv_dt.csv", **options, **QUICK)
    table = protection.table
    assert (len(protection.published()), table.sensitive.sum()) == (cells, sensitive)
    assert table.singletons
    assert csp_ampl.audit(table, protection.result.suppressed, jobs=1).safe


def test_no_small_count_of_firms_can_be_worked_out(shared, tmp_path):
    firms = pd.read_csv(shared / "real/insee/indiv_dt.csv", dtype=str, keep_default_na=False)
    dims = [["A10", "A21", "A88"], ["NUTS1", "NUTS2"]]
    for column in (*dims[0], *dims[1]):  # some codes stand at two levels
        firms[column] = f"{column} " + firms[column]
    options = {"dims": ["/".join(dim) for dim in dims], "value": "firms", "rules": "freq=3"}
    csp_ampl.protect(firms.assign(firms=1), **options, **QUICK).save(tmp_path / "out.csv")

    lineages = [{fine: over for *over, fine in firms[dim].to_numpy()} for dim in dims]
    leaves = zip(firms["A88"], firms["NUTS2"], strict=True)
    counts = Counter(cell for leaf in leaves for cell in covers(lineages)(leaf))
    reader = Reader(tmp_path / "out.csv", lineages, lambda cell: (1, np.inf))
    small = [cell for cell, count in counts.items() if count < 3]
    assert len(small) == 100
    for cell in small:
        assert reader.extreme([cell], 1, reader.published) >= counts[cell] + 1 - 1e-6


def test_aggregated_cells_with_a_correspondence_table(shared):
    folder = shared / "real/insee"
    protection = csp_ampl.protect(
        folder / "turnover_act_size.csv",
        dims=["ACTIVITY", "SIZE"],
        value="TOT",
        count="N_OBS",
        top=["MAX"],
        hierarchies={"ACTIVITY": folder / "activity_corr_table.csv"},
        rules=["freq=3", "nk=1,85"],
        **QUICK,
    )
    assert (len(protection.published()), len(protection.result.sensitive)) == (414, 77)


@pytest.mark.slow
def test_four_linked_tables_pass_one_audit(shared, tmp_path):
    folder, linked = shared / "real/insee", tmp_path / "linked.toml"
    sizes = {"act_size": 414, "act_cj": 406, "nuts_size": 460, "nuts_cj": 452}
    text = TURNOVER.format(folder)
    for name in sizes:
        dims = name.upper().replace("ACT", "ACTIVITY").split("_")
        text += (
            f"[[tables]]\nname = '{name}'\ndata = '{folder}/turnover_{name}.csv'\ndims = {dims}\n"
        )
    linked.write_text(text)
    run("protect", linked, "-o", tmp_path / "{table}.csv", "--max-iterations", 0, "--jobs", 1)
    for name, cells in sizes.items():
        assert len((tmp_path / f"{name}.csv").read_text().splitlines()) == cells + 1
    outcome = run("audit", linked, "--pattern", tmp_path / "{table}.csv", "--jobs", 1)
    assert "none exposed" in outcome.stdout


@pytest.mark.parametrize("command", ["solve", "protect"])
def test_the_tau_argus_sample(shared, command, tmp_path):
    path, saved = shared / "real/tauargus/pp.tab", tmp_path / "result.json"
    message = run(command, path, expect=2).stderr
    assert "(4, Total) is 25, but its parts by Region sum to 24: off by 1\n" in message
    assert "--recompute-totals" in message
    run(command, path, "--recompute-totals", "--json", saved)
    result = json.loads(saved.read_text())
    assert (result["status"], len(result["sensitive"])) == ("optimal", 9)
    assert len(csp_ampl.read(path, recompute_totals=True)) == 162
