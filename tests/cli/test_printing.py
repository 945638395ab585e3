from threading import Timer

import pytest
from cli_tables import OPTIMUM, easy, result_for
from command_line import PATIENCE, run

from csp_ampl.cli import progress
from csp_ampl.cli.status import ExitStatus, combined
from csp_ampl.cli.summary import cell_list, summary
from csp_ampl.core.progress import Step
from csp_ampl.report.wording import number, percent
from csp_ampl.result import EngineNote


def test_plain_progress_is_throttled(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    with progress.showing_progress(quiet=False) as listen:
        for iteration in range(12):
            now[0] = iteration / 4
            listen(Step(iteration, now[0], 1.0, 9.0 if iteration >= 2 else None, None, 0))
    printed = [int(line.split()[3]) for line in capsys.readouterr().err.splitlines()]
    assert printed == [0, 2, 10, 11]  # the first, the first pattern, two seconds on, the last


@pytest.mark.parametrize(
    ("terminal", "endless", "costs", "goes_on", "hints"),
    [
        (True, True, [None, 9.0, 8.0], True, 1),
        (True, True, [None, None], True, 0),
        (True, True, [9.0], False, 0),
        (True, False, [9.0], True, 0),
        (False, True, [9.0], True, 0),
    ],
)
def test_ctrl_c_is_offered_once(terminal, endless, costs, goes_on, hints, monkeypatch, capsys):
    timers = []

    def timer(_, *call):
        timers.append(Timer(0 if goes_on else PATIENCE, *call))
        return timers[-1]

    monkeypatch.setattr(progress, "Timer", timer)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    with progress.showing_progress(quiet=False, live=False, endless=endless) as listen:
        for iteration, cost in enumerate(costs):
            listen(Step(iteration, 0.0, 1.0, cost, None, 0))
            for running in filter(Timer.is_alive, timers if goes_on else ()):
                running.join()
    assert capsys.readouterr().err.count("Ctrl-C") == hints
    assert not any(map(Timer.is_alive, timers))


def test_long_lists_are_cut_short():
    assert cell_list(range(1000)).endswith("199\n... and 800 more: --json lists them all")
    assert cell_list([("A", "x"), ("B", "y")]) == "(A, x)\n(B, y)"
    assert cell_list([]) == "none"


def test_the_cells_can_be_counted_without_being_named():
    text = summary(result_for(easy(), OPTIMUM), list_cells=False)
    assert text.endswith("4 cells: 1 sensitive, 3 secondary")


def test_an_unproven_pattern_is_not_called_the_cheapest():
    text = summary(result_for(easy(), OPTIMUM, status="feasible", bound=58.9999, gap=2.6e-6))
    assert "not proven" in text
    assert "58.9999 (gap <0.01%)" in text


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.1 + 0.2, "0.3"), (-0.0, "0"), (1234567890123.0, "1234567890123"), (None, "-")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_percent():
    assert [percent(share) for share in (0, 0.125, None)] == ["0.00%", "12.50%", "-"]


@pytest.mark.parametrize(
    ("statuses", "overall"), [((0, 0), 0), ((0, 3), 3), ((3, 1, 0), 1), ((1, 2, 3), 2)]
)
def test_combined_status(statuses, overall):
    assert combined(map(ExitStatus, statuses)) == overall


def test_the_engine_is_named_once_with_its_reason():
    notes = (EngineNote.of("direct", "as requested"), "stopped by the time limit")
    text = summary(result_for(easy(), OPTIMUM, notes=notes))
    assert "direct with highs (as requested)\nNote       stopped by the time limit\n" in text
    assert text.count("direct") == 1


def test_help_cuts_no_command_short():
    commands = run("--help").stdout.partition("Commands:")[2]
    assert "reproduce" in commands
    assert "..." not in commands


def test_the_first_run_that_help_suggests_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [line.split() for line in run("--help").stdout.splitlines()]
    printed = [run(*line[1:]).stdout for line in lines if line[:1] == ["csp-ampl"]]
    assert "optimal" in printed[-1]


@pytest.mark.parametrize("name", ["loop.run", "master.mod"])
def test_a_script_or_model_given_as_the_table_points_to_master(name):
    assert "--master" in run("solve", name, expect=2).stderr
