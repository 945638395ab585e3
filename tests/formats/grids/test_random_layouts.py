"""Random counts in random layouts, attacked from the published file alone."""

import csv
import os

import numpy as np
import pytest
from sheet_reader import intervals

import csp_ampl
from csp_ampl.formats.labelled import read_data

SEEDS = range(3 * int(os.environ.get("CSP_AMPL_SEEDS", "2")))


def random_rows(rng):
    """Each row's label and its towns, or None for a heading; and the number of towns."""
    rows, towns = [], 0
    above, indent, headed = rng.random(3) < 0.5
    for region in ("North", "East", "West")[: rng.integers(2, 4)]:
        own = list(range(towns, towns := towns + rng.integers(2, 5)))
        parts = [("  " * int(indent) + f"Town {town}", [town]) for town in own]
        total = [(f"{region} total" if headed else region, own)]
        rows += [(region, None)] * int(headed) + (total + parts if above else parts + total)
    country = [("Country", list(range(towns)))]
    return (country + rows if above else rows + country), towns


@pytest.mark.parametrize("seed", SEEDS)
def test_no_small_count_can_be_told_from_a_larger_one(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rows, towns = random_rows(rng)
    counts = rng.integers(11, 400, (towns, 3))
    counts = np.where(rng.random(counts.shape) < 0.2, rng.integers(0, 11, counts.shape), counts)
    counts[:, 2] += 1
    first = rng.binomial(counts.sum(axis=1), rng.uniform(0.2, 0.8, towns))
    counts = np.column_stack([counts, first, counts.sum(axis=1) - first, counts.sum(axis=1)])
    width, places = 5 + (rng.random() < 0.5), rng.integers(0, 3)
    lines = [
        ["Table A. Journeys"],
        ["", *["Bus", "Foot", "Car", "Day", "Night", "People"][:width], "% bus"],
    ]
    for label, own in rows:
        sums = counts[own or []].sum(axis=0)
        figures = [*sums[:width], f"{100 * sums[0] / sums[5]:.{places}f}"] if own else []
        lines.append([label, *figures])
    with (source := tmp_path / "in.csv").open("w", newline="") as file:
        csv.writer(file).writerows(lines)

    csp_ampl.protect(source, rules="small=10", keep_layout=True, jobs=1).save(tmp_path / "out.csv")
    shown = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[2:]
    filled = {at: own for at, (_, own) in enumerate(rows) if own}
    figures = {
        (at, column): None if entry == "x" else int(entry)
        for at in filled
        for column, entry in enumerate([*shown[at][1 : width + 1], "x"][:6])
    }
    town_at = {own[0]: at for at, own in filled.items() if len(own) == 1}
    sums = [
        ((at, 5), [(at, one) for one in parts]) for at in filled for parts in ([0, 1, 2], [3, 4])
    ]
    sums += [
        ((at, column), [(town_at[town], column) for town in own])
        for at, own in filled.items()
        for column in range(6)
    ]
    half = 10.0**-places / 2 + 1e-9
    shares = [
        ((at, 0), [(at, 5)], (float(share) - half) / 100, (float(share) + half) / 100)
        for at in filled
        if (share := shown[at][-1]) != "x"
    ]
    found = intervals(figures, sums, shares)
    for at, column in figures:
        if column < width and 0 < counts[filled[at], column].sum() <= 10:
            assert found[at, column][1] >= 11 - 1e-6
    plain = read_data(source, layout="grid", rules="small=10").table
    assert plain.value.max() == counts[:, 5].sum()
