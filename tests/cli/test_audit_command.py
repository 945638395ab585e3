"""`csp-ampl audit` on numbered tables."""

import json

import pytest
from command_line import run
from labelled import BY_REGION_FLAGS, FIRMS

TABLE = """0
4
0 60 60 s 0 90 0 0 0
1 10 10 u 0 90 2 2 0
2 20 20 s 0 90 0 0 0
3 30 30 z 0 90 0 0 0
1
0 4 : 0 (-1) 1 (1) 2 (1) 3 (1)
"""


@pytest.fixture
def table(tmp_path):
    (tmp_path / "t.jj").write_text(TABLE)
    return tmp_path / "t.jj"


@pytest.mark.parametrize(
    ("cells", "status", "said"),
    [
        ("1,2", 0, "1     10     0 to 30              8 to 12   safe"),
        ("1", 1, "NOT SAFE: 1 of 1 sensitive cell exposed"),
        ("2", 1, "EXPOSED: not hidden"),
        ("1, 2, 3", 1, "must be published:\n3"),
        ("1,9", 2, "no cell 9"),
        ("1,two", 2, "not 'two'"),
    ],
)
def test_the_verdict_and_the_exit_status(table, cells, status, said):
    assert said in run("audit", table, "--cells", cells, expect=status).output


def test_a_pattern_file_and_the_json(table, tmp_path):
    pattern, saved = tmp_path / "pattern.txt", tmp_path / "audit.json"
    pattern.write_text("1\n")
    run("audit", table, "--pattern", pattern, "--json", saved, "--jobs", 1, expect=1)
    assert json.loads(saved.read_text())["exposed"] == [1]
    run("audit", table, "--pattern", pattern, "--json", pattern, expect=2)
    assert pattern.read_text() == "1\n"


@pytest.mark.parametrize(
    "flags", [[], ["--cells", "1", "--pattern", "p"], ["--cells", "1", "--dim", "a"]]
)
def test_bad_usage(table, flags):
    assert run("audit", table, *flags, expect=2).stderr.startswith("Error: ")


def test_cells_by_their_labels():
    outcome = run(
        "audit", FIRMS, *BY_REGION_FLAGS, "--cells", "Hotels,South; (Food, West)", expect=1
    )
    (row,) = [line for line in outcome.stdout.splitlines() if "317 to 317" in line]
    assert row.startswith("(Hotels, South)")
    assert row.endswith("EXPOSED")
