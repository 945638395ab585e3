"""Fixtures that run one test on `builtin`, MathProg, the amplpy stand-in and a real AMPL."""

import os
from functools import cache

import pytest
from stand_in_control import Control

import csp_ampl
from csp_ampl.core.errors import EngineError
from csp_ampl.core.resources import bundled
from csp_ampl.engines.child.process import ChildProcess
from csp_ampl.engines.choice import ampl_may_start
from csp_ampl.engines.modelled.ampl.adapter import AmplAdapter

REAL = [pytest.param(f"ampl-{solver}", marks=pytest.mark.ampl) for solver in ("highs", "cplex")]


@cache
def _why_not(solver):
    if not ampl_may_start():
        return "AMPL does not start, as it is not installed"
    try:
        AmplAdapter(solver).close()
    except EngineError as error:
        return str(error)
    return None


def need_real_ampl(solver):
    """Skip where AMPL or its driver is absent. A fault of any other kind fails the test."""
    reason = _why_not(solver) or ""
    if "does not start" in reason or "cannot find" in reason.lower() or "licen" in reason.lower():
        pytest.skip(f"no AMPL with {solver} here: {reason}")


@pytest.fixture(scope="session")
def shim(tmp_path_factory):
    """A folder in which Python finds the stand-in as amplpy, and the shell an `ampl`."""
    pytest.importorskip("swiglpk")
    folder = tmp_path_factory.mktemp("shim")
    (folder / "amplpy.py").write_text("from ampl_stand_in import *\n")
    (folder / ("ampl.exe" if os.name == "nt" else "ampl")).touch(0o755)
    return folder


def _install(shim, control, monkeypatch):
    monkeypatch.syspath_prepend(shim)
    monkeypatch.setenv("PATH", str(shim), prepend=os.pathsep)
    monkeypatch.setenv("AMPL_STAND_IN", str(control.folder))
    for name in ("highs", "cplex", "mp"):
        monkeypatch.delenv(f"{name}_options", raising=False)


@pytest.fixture
def stand_in(shim, monkeypatch, tmp_path_factory):
    """The controls of what now answers for amplpy. No process or private file may be left."""
    control = Control(tmp_path_factory.mktemp("stand-in"))
    _install(shim, control, monkeypatch)
    yield control
    assert control.events("refused") == []
    control.await_nothing_left()


@pytest.fixture(scope="module")
def idle_children(tmp_path_factory):
    control, idle = Control(tmp_path_factory.mktemp("stand-in")), []
    yield control, idle
    for child in idle:
        child.close()


@pytest.fixture
def reused_stand_in(shim, idle_children, monkeypatch):
    """For tests that are not about the process, whose start would take most of their time."""
    control, idle = idle_children
    lent = []

    def take_back(child):
        if child in lent and child.alive:
            lent.remove(child)
            idle.append(child)

    def lend(*arguments):
        lent.append(idle.pop() if idle else ChildProcess(*arguments))
        return lent[-1]

    control.order()
    control.forget()
    _install(shim, control, monkeypatch)
    monkeypatch.setattr("csp_ampl.engines.modelled.ampl.adapter.ChildProcess", lend)
    monkeypatch.setattr(ChildProcess, "close", take_back)
    yield control
    assert control.events("refused") == []
    assert not any(child.alive for child in lent), "an engine was left open"


def _choose(request):
    kind, solver = request.param.split("-")
    if kind == "ampl":
        need_real_ampl(solver)
    elif kind == "standin":
        request.getfixturevalue("reused_stand_in")
    else:
        pytest.importorskip("swiglpk" if kind == "mathprog" else "highspy")
        pytest.importorskip("cplex" if solver == "cplex" else "highspy")
    return {"engine": "ampl" if kind == "standin" else kind, "solver": solver}


@pytest.fixture(params=["builtin-highs", "mathprog-highs", "standin-highs", *REAL])
def modelled(request):
    """The keywords that choose an engine which runs the .mod files."""
    return _choose(request)


@pytest.fixture(
    params=[
        "builtin-highs",
        "builtin-cplex",
        "mathprog-highs",
        "mathprog-cplex",
        "standin-highs",
        *REAL,
    ]
)
def modelled_on_each_solver(request):
    return _choose(request)


@pytest.fixture(params=REAL)
def real_solver(request):
    return _choose(request)["solver"]


@pytest.fixture(scope="session")
def sales():
    return csp_ampl.read(bundled("data") / "sales_by_region.dat")


@pytest.fixture
def edit_master(tmp_path):
    """Write a copy of master.mod with text added at its end, and with pieces replaced."""

    def edit(added="", replaced=()):
        text = (bundled("models") / "master.mod").read_text()
        for old, new in replaced:
            assert text.count(old) == 1
            text = text.replace(old, new)
        path = tmp_path / "my master.mod"
        path.write_text(text + added, encoding="utf-8")
        return path

    return edit
