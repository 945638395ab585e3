"""--time-limit covers the whole command. The clock here moves only when a test moves it."""

import math
from concurrent.futures import CancelledError, Future
from importlib import import_module
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import pytest
from cli_tables import OPTIMUM, easy, no_result_for, result_for, saved
from command_line import PATIENCE, run
from labelled import BY_REGION, BY_REGION_FLAGS, FIRMS

import csp_ampl
from csp_ampl import cli
from csp_ampl.cli import clock, many, outputs, reserves
from csp_ampl.report.html import page, timed_audit

protecting = import_module("csp_ampl.api.protect")


@pytest.fixture(autouse=True)
def time(tmp_path, monkeypatch):
    """A search is noted in `limits`, and takes all of its own."""
    time = SimpleNamespace(now=100.0, limits=[])

    def search(table, time_limit, **_):
        time.limits.append(time_limit)
        time.now += time_limit
        return no_result_for(table) if table.labels else result_for(table, OPTIMUM)

    monkeypatch.chdir(tmp_path)
    saved(easy(), "easy.jj")
    for module in (clock, outputs, page, protecting):
        monkeypatch.setattr(module, "monotonic", lambda: time.now)
    monkeypatch.setattr("csp_ampl.api.solve.solve", search)
    monkeypatch.setattr(protecting, "solve", search)
    monkeypatch.setattr(page, "_plot", lambda _: None)
    return time


def taking(seconds, time, function):
    def slowly(*arguments, **options):
        time.now += seconds
        return function(*arguments, **options)

    return slowly


@pytest.mark.parametrize(("reading", "left"), [(4, 5.5), (9.5, 0.25), (11, clock.LEAST_SECONDS)])
def test_reading_comes_off_the_limit(reading, left, time, monkeypatch):
    monkeypatch.setattr(reserves, "for_outputs", lambda *_: 0.5)
    monkeypatch.setattr("csp_ampl.formats.read", taking(reading, time, lambda *_, **__: easy()))
    run("solve", "easy.jj", "--time-limit", 10)
    assert time.limits == [left]


@pytest.mark.parametrize(("reading", "left"), [(4, 6), (11, 0)])
def test_tabulating_comes_off_the_limit_in_python(reading, left, time, monkeypatch):
    slow = taking(reading, time, protecting.read_measures)
    monkeypatch.setattr(protecting, "read_measures", slow)
    csp_ampl.protect(FIRMS, **BY_REGION, time_limit=10)
    assert time.limits == [left]


def test_a_senseless_limit_is_refused_before_the_data_is_read():
    with pytest.raises(csp_ampl.InputError, match="time_limit must be"):
        csp_ampl.protect("absent.csv", **BY_REGION, time_limit=-1)


def test_time_is_kept_back_for_each_file_that_protect_writes(time):
    for flags in ([], ["-o", "t.csv"], ["-o", "t.xlsx"], ["-o", "t.xlsx", "--save-table", "t.jj"]):
        run("protect", FIRMS, *BY_REGION_FLAGS, *flags, "--time-limit", 10, expect=3)
    assert 10 > time.limits[0] > time.limits[1] > time.limits[2] > time.limits[3] > 9


def test_the_intervals_get_the_time_that_drawing_leaves(time, monkeypatch):
    ends = []

    def audit(seconds, table, suppressed, jobs):
        ends.append((seconds, time.now + seconds))
        return csp_ampl.audit(table, suppressed)

    monkeypatch.setattr(page, "audit_within", audit)
    monkeypatch.setattr(page, "_plot", taking(0.3, time, lambda _: None))
    outcome = run("solve", "easy.jj", "--time-limit", 10, "--report", "r.html")
    ((seconds, end),) = ends
    assert seconds > 1
    assert 109.9 < end < 110
    assert "8 to 30" in Path("r.html").read_text("utf-8")
    assert "intervals" not in outcome.stderr


def test_a_report_with_no_time_left_says_what_it_lacks(time, monkeypatch):
    monkeypatch.setattr(page, "_plot", taking(5, time, lambda _: None))
    outcome = run("solve", "easy.jj", "--time-limit", 10, "--report", "r.html")
    text = Path("r.html").read_text("utf-8")
    assert "could not be worked out within the time limit" in text
    assert "8 to 30" not in text
    assert "Information lost</h2>" in text
    assert "r.html lacks attacker intervals" in outcome.stderr


@pytest.mark.parametrize(
    ("sensitive", "dimensions", "kept"),
    [(1000, 0, 5), (6000, 0, 15), (50_000, 0, 0), (1000, 2, 2), (1000, 3, 11), (1000, 4, 0)],
)
def test_intervals_get_a_share_unless_they_are_out_of_reach(sensitive, dimensions, kept):
    clock.start()
    clock.set_limit(60)
    labels = SimpleNamespace(dimensions=range(dimensions)) if dimensions else None
    table = SimpleNamespace(sensitive=SimpleNamespace(sum=lambda: sensitive), labels=labels)
    assert reserves._for_intervals([table]) == kept


def test_an_audit_that_outlasts_its_time_is_called_off(monkeypatch):
    queued, release, ending = Event(), Event(), Future()

    def slow_audit(*_, executor):
        executor.submit(release.wait, PATIENCE)
        waiting = executor.submit(int)
        queued.set()
        try:
            ending.set_result(waiting.result())
        except CancelledError:
            ending.set_result("called off")

    def time_out(*_):
        queued.wait(PATIENCE)
        return SimpleNamespace(done=set())

    monkeypatch.setattr(timed_audit, "audit", slow_audit)
    monkeypatch.setattr(timed_audit, "wait", time_out)
    assert timed_audit.audit_within(5, easy(), OPTIMUM, jobs=1) is None
    release.set()
    assert ending.result(PATIENCE) == "called off"


def test_an_audit_that_ends_in_time_is_the_usual_one():
    found = timed_audit.audit_within(PATIENCE, easy(), OPTIMUM, jobs=None)
    assert found == csp_ampl.audit(easy(), OPTIMUM)


def test_a_batch_shares_the_time_kept_for_its_reports(time, monkeypatch):
    given = []

    def solve_in_turn(tasks, pool, finished, *, time_limit):
        for entry in tasks:
            time.now += time_limit / len(tasks)
            finished(entry, result_for(easy(), OPTIMUM))

    def draw_slowly(*_, jobs, seconds):
        given.append(seconds)
        time.now += seconds

    monkeypatch.setattr(many, "solve_many", solve_in_turn)
    monkeypatch.setattr(page, "save_page", draw_slowly)
    run("solve", "easy.jj", saved(easy(), "other.jj"), "--time-limit", 60, "--report", "pages")
    assert time.now == pytest.approx(160)
    assert min(given) > 7


@pytest.mark.parametrize(("limit", "waited"), [(10, 2), (5, 0), (math.inf, 30)])
def test_a_compilation_is_not_awaited_past_the_limit(limit, waited, time, monkeypatch, capsys):
    waits = []
    held = SimpleNamespace(acquire=lambda timeout: waits.append(timeout))
    monkeypatch.setattr(cli, "COMPILING", held)
    clock.start()
    clock.set_limit(limit)
    time.now += 8
    cli._let_compilation_end()
    assert waits == [waited]
    assert "still being compiled" in capsys.readouterr().err
