"""The notebook runs, cell by cell. It is plain Python, so it needs no kernel."""

import json
from pathlib import Path

NOTEBOOK = Path(__file__).resolve().parents[2] / "docs" / "benders.ipynb"


def test_the_notebook_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
    right, early, result = names["finished"].verdict, names["early"].verdict, names["result"]
    assert (right.optimal, early.safe, result.status) == (True, False, "optimal")
    assert early.missed_cut.reached < early.missed_cut.need
    assert result.cost > right.optimum
    assert not set(names["wanted"]) & set(result.suppressed)
