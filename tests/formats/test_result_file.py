import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from format_samples import refusal, saved

from csp_ampl.auditing import Shortfall
from csp_ampl.core.progress import Step
from csp_ampl.formats import result_file
from csp_ampl.result import Result

VERSION_1 = Path(__file__).with_name("result_version_1.json")  # users have such files: never edit


def as_json(result):
    return result_file.dump(vars(result))


def test_version_1_keeps_loading():
    result = Result.load(VERSION_1)
    assert (result.status, result.cost, result.bound, result.gap) == ("feasible", 7, 5.5, 0.25)
    assert (result.sensitive, result.suppressed) == ([2], [1, 2])
    assert result.steps == (Step(0, 0.1, None, None, None, 0), Step(1, 0.4, 5.5, 7, 0.25, 2))
    assert as_json(result) == json.loads(VERSION_1.read_text())


def test_labels_and_shortfalls_survive(tmp_path):
    cell, other = ("Île-de-France", "01"), ('"NA"', "\n")
    shortfalls = (Shortfall(cell, "upper", 3.0, 1.0, (other,), (cell,)),)
    result = replace(Result.load(VERSION_1), status="infeasible", cost=None, suppressed=[])
    Result.save(replace(result, sensitive=[cell], shortfalls=shortfalls), tmp_path / "r.json")
    loaded = Result.load(tmp_path / "r.json")
    assert (loaded.safe, loaded.sensitive, loaded.shortfalls) == (False, [cell], shortfalls)


def test_the_json_is_strict(tmp_path):
    odd = {"bound": -np.inf, "gap": np.nan, "iterations": np.int64(3), "sensitive": [np.int32(2)]}
    result = replace(Result.load(VERSION_1), steps=(Step(0, 0, -np.inf, np.inf, np.nan, 0),), **odd)
    Result.save(result, tmp_path / "r.json")
    document = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert [document[key] for key in odd] == [None, None, 3, [2]]


def test_unknown_keys_are_passed_over_and_notes_are_optional(tmp_path):
    result = Result.load(saved(tmp_path, "r.json", VERSION_1.read_text(), {'"notes"': '"later"'}))
    assert (result.cost, result.notes) == (7, ())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('version": 1', 'version": 2', "this is format version 2, but"),
        ('"gap": 0.25,\n', "", "the key `gap` is missing"),
        ("0.25,\n", "0.25\n", "line 8: this is not valid JSON"),
        ("0.25,\n", "NaN,\n", "this is not valid JSON: it holds NaN"),
        ("0.25,\n", "1e999,\n", "in `gap`: expected a number, found inf"),
        ('"feasible"', '"great"', "in `status`: expected one of optimal, feasible"),
        ("[1, 2]", '[1, "2"]', "in `suppressed`: expected a cell's number or a list of its labels"),
        ("[1, 2]", "[true, 2]", "in `suppressed`: expected a cell's number"),
        ("[1, 2]", "[1]", "the status is feasible, but a sensitive cell is not suppressed"),
        ('"cost": 7.0', '"cost": null', "the status is feasible, but there is no `cost`"),
        ('"cuts": 2', '"cuts": []', "in `history`: in `cuts`: expected a whole number, found []"),
        pytest.param("[1, 2]", "[" * 100_000, "the JSON is nested too deeply", id="deep"),
    ],
)
def test_bad_files(tmp_path, old, new, message):
    path = saved(tmp_path, "r.json", VERSION_1.read_text(), {old: new})
    assert refusal(path, Result.load).startswith(message)
