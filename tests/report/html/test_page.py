import re
from dataclasses import replace
from html.parser import HTMLParser
from importlib.metadata import version

import numpy as np
import pytest
from cli_tables import OPTIMUM, easy, impossible, no_result_for, result_for
from labelled import frame
from small_tables import KINDS, build, rescaled

import csp_ampl
from csp_ampl.auditing import Interval
from csp_ampl.core.table import Dimension, Labels
from csp_ampl.report.html import page
from csp_ampl.report.html.grid import grids, page_wide
from csp_ampl.report.html.intervals import bars
from csp_ampl.report.html.shape import by_number, recover_labels


class Page(HTMLParser):
    """The elements of a page, as (tag, attributes, the text that follows)."""

    def __init__(self, result):
        super().__init__()
        self.elements = []
        self.feed(page.render_page(result))
        self.text = " ".join(" ".join(text for _, _, text in self.elements).split())

    def handle_starttag(self, tag, attributes):
        self.elements.append([tag, dict(attributes), ""])

    def handle_data(self, data):
        if self.elements:
            self.elements[-1][2] += data

    def cells(self, kind):
        return [text for tag, at, text in self.elements if (tag, at.get("class")) == ("td", kind)]


def labelled(rows):
    parent = np.array([-1, 0, 0, 0])
    dimensions = (Dimension(rows[1], rows, parent), Dimension("Size", tuple("TSML"), parent))
    return replace(easy(), labels=Labels(dimensions, np.argwhere(np.ones((4, 4))), "Sales"))


def test_shows_the_pattern_the_intervals_and_the_loss():
    shown = Page(result_for(easy(), OPTIMUM))
    assert shown.text.count("CONFIDENTIAL") == 4  # title, top, bottom and each printed page
    assert (shown.cells("s"), shown.cells("h")) == (["20"], ["10", "17", "12"])
    assert "5 20 8 to 30 11 to 29 1.11× safe" in shown.text
    assert "Cells 16 1 3 4 25.00% 18.75%" in shown.text
    assert "Cost 760 20 39 59 7.76% 5.13%" in shown.text


@pytest.mark.parametrize(
    ("factor", "text"), [(1000 / 3, "6,666.67"), (0.1, "2.0"), (1e-6 / 3, "0.00000667")]
)
def test_values_get_the_decimals_that_they_need(factor, text):
    assert Page(no_result_for(rescaled(easy(), factor))).cells("s") == [text]


def test_an_unbounded_interval_is_shown():
    table = replace(easy(), upper=np.full(16, np.inf))
    assert "0 to ∞ 11 to 29" in Page(result_for(table, range(16))).text


def test_the_verdict_is_the_audits_own():
    shown = Page(result_for(easy(), [5, 7]))
    assert "NOT SAFE" in shown.text
    assert "20 to 20 11 to 29 0.00× exposed" in shown.text
    assert "Optimal" not in shown.text


def test_a_singletons_breach_is_named():
    shown = Page(result_for(replace(easy(), singletons=(np.array([7]),)), OPTIMUM))
    assert "NOT SAFE" in shown.text
    assert "against the sole contributor to 7" in shown.text


def test_without_a_pattern_it_says_not_to_publish():
    shown = Page(no_result_for(impossible(), "infeasible"))
    assert "DO NOT PUBLISH THE TABLE" in shown.text
    assert "Attacker" not in shown.text


def test_labels_stay_text_and_nothing_is_fetched():
    codes = ("Total", '"><script>x()</script>', "<img src=y onerror=z>", "{{ 7*7 }} &amp; τ")
    shown = Page(result_for(labelled(codes), OPTIMUM, notes=(codes[1],)))
    headings = [text for tag, at, text in shown.elements if at.get("scope") == "row"]
    assert tuple(headings[:4]) == codes
    assert "script" not in {tag for tag, _, _ in shown.elements}
    targets = [at[key] for _, at, _ in shown.elements for key in ("src", "href") if key in at]
    anchors = {f"#{at['id']}" for _, at, _ in shown.elements if "id" in at}
    assert [target[:5] for target in targets if target not in anchors] == ["data:"]


def test_a_huge_table_is_drawn_in_part_and_says_so(monkeypatch):
    monkeypatch.setattr(page, "MOST_CELLS", 30)
    shown = Page(no_result_for(csp_ampl.generate([3, 3, 3])))
    assert "Only the first 32 cells are drawn" in shown.text
    assert len(re.findall(r"Axis 3 = ", shown.text)) == 2


def shuffled(table, keep):
    """The same table with the `keep` cells only, and cells and relations in any order."""
    rng = np.random.default_rng(0)
    order = rng.permutation(np.flatnonzero(keep))
    relations = table.relations.toarray()[rng.permutation(len(table.rhs))][:, order]
    return build(table.value[order], relations[relations.any(axis=1)], [], 0), order


@pytest.mark.parametrize("dimensions", [[4], [3, 5], [(2, 3), 4], [(2, 1, 2), (2, 2), 3], [2] * 4])
@pytest.mark.parametrize("empty", [0, 0.4])
def test_the_grid_is_recovered_whatever_the_order_and_with_empty_cells_left_out(dimensions, empty):
    whole = csp_ampl.generate(dimensions, empty=empty)
    shape = [1 + np.cumprod(np.atleast_1d(each)).sum() for each in dimensions]
    table, order = shuffled(whole, whole.value > 0)
    truth = np.array(np.unravel_index(order, shape))

    def partitions(axes):
        return {(axis[:, None] == axis).tobytes() for axis in axes}

    assert partitions(recover_labels(table).coordinates.T) == partitions(truth)


def test_a_hierarchy_comes_back_depth_first():
    rows, _ = recover_labels(csp_ampl.generate([(2, 2), 3])).dimensions
    assert rows.parent.tolist() == [-1, 0, 1, 1, 0, 4, 4]
    assert rows.codes[:3] == ("Total", "#4", "#8")


def test_a_two_way_table_with_no_grand_total_is_recovered():
    relations = [[1, 1, -1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, -1, 0, 0]]
    relations += [[1, 0, 0, 1, 0, 0, -1, 0], [0, 1, 0, 0, 1, 0, 0, -1]]
    (grid,) = grids(recover_labels(build([1, 2, 3, 4, 5, 9, 5, 7], relations, [], 0)))
    assert grid.cells.tolist() == [[0, 1, 2], [3, 4, 5], [6, 7, -1]]


@pytest.mark.parametrize(
    "relations", [[], [[1, -1, 0], [0, 1, -1], [-1, 0, 1]], [[1, 1, 1]], [[0, 0, 0]]]
)
def test_relations_that_form_no_grid_fall_back_on_cell_numbers(relations):
    assert (
        "in the order of their numbers"
        in Page(no_result_for(build([1] * 3, relations, [], 0))).text
    )


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_has_each_cell_drawn_once(kind):
    table = KINDS[kind](np.random.default_rng(0))
    labels = recover_labels(table) or by_number(table)
    drawn = [cell for grid in grids(labels) for cell in grid.cells.ravel() if cell >= 0]
    assert sorted(drawn) == list(range(len(table)))


def test_a_large_table_is_cut_into_parts_with_titles():
    parts = list(grids(recover_labels(csp_ampl.generate([149, 69]))))
    assert [part.cells.shape for part in parts] == [(100, 60), (100, 10), (50, 60), (50, 10)]
    assert parts[0].title == "rows Total to #6930, columns Total to #59"
    assert parts[3].cells[-1, -1] == 150 * 70 - 1


def protected(text, **options):
    return csp_ampl.protect(frame(text), dims="a", value="v", **options).result


def test_the_page_is_a_record_and_names_each_cells_rule(tmp_path):
    data = tmp_path / "mines.csv"
    data.write_text("a,v,n,top\ntin,50.5,2,30\nzinc,900,9,880\nlead,700,9,90\nslate,800,9,90\n")
    options = {"count": "n", "top": "top", "rules": ["freq=3", "nk=1,90"], "sums": False}
    result = csp_ampl.protect(data, dims="a", value="v", **options).result
    text = Page(result).text
    assert f"Input {data} Measure v Dimensions a Rules freq=3; nk=1,90 Date 2" in text
    assert f"Version csp-ampl {version('csp-ampl')}" in text
    assert "(tin) freq=3 50.5" in text
    assert "(zinc) nk=1,90 900.0" in text
    assert result.audit["rule"].tolist() == ["freq=3", "nk=1,90"]
    assert result.cells["rule"].tolist() == ["", "", "", "freq=3", "nk=1,90"]


def test_a_sensitive_sum_has_its_line():
    result = protected("a,v A,2 B,3 C,40 D,70", count="v", rules="freq=10")
    assert "(A + B) sum of sensitive cells 5 2 to 44" in Page(result).text


def test_lowered_levels_are_stated_beside_the_verdict():
    rows = "a,v A,1000 B,10 B,20 B,15"
    text = Page(protected(rows, rules=["freq=2", "nk=1,50"])).text
    assert "Lowered" in text[: text.index("Input")]
    assert "safe, level lowered" in text
    assert "Lowered" not in Page(result_for(easy(), OPTIMUM)).text


@pytest.mark.parametrize(
    ("attacker", "drawn"),
    [
        ((0, 1000), ((0, 100), (9, 11), 10, (False, False))),
        ((95, 105), ((25, 75), (0, 100), 50, (False, False))),
        ((30, np.inf), ((0, 100), (60, 80), 70, (False, True))),
    ],
)
def test_the_bars_are_to_scale(attacker, drawn):
    assert bars(Interval(1, 100, *attacker, 90, 110, 0, True)) == drawn


@pytest.mark.parametrize(
    ("cost", "text"), [(1 / 39, "0.025641"), (123456789.123, "123,456,789"), (59.0, "59")]
)
def test_costs_have_sensible_digits(cost, text):
    assert f"Cost {text} Secondary" in Page(replace(result_for(easy(), OPTIMUM), cost=cost)).text


def test_a_wide_grid_is_printed_in_parts_that_hold_every_column():
    (grid,) = grids(recover_labels(csp_ampl.generate([3, 40])))
    parts = page_wide(grid, [7] * 41)
    assert [len(part.columns) for part in parts] == [10, 10, 10, 10, 1]
    assert np.hstack([part.cells for part in parts]).tolist() == grid.cells.tolist()
