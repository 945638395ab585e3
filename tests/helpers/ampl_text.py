"""Run AMPL text, for the tests of the interpreter."""

import io
from importlib.util import find_spec

import pytest

from csp_ampl.language.running import run_script
from csp_ampl.language.syntax.limits import ScriptLimits
from csp_ampl.language.syntax.tokens import ScriptText

SOLVERS = [
    "highs",
    pytest.param("cplex", marks=pytest.mark.skipif(not find_spec("cplex"), reason="no CPLEX")),
]


def attempt(text, **settings):
    """The finished script and its output."""
    output = io.StringIO()
    finished = run_script(ScriptText("test.run", text), output=output, **settings)
    return finished, output.getvalue()


def printed(text, **settings):
    finished, output = attempt("option solver_msg 0;" + text, **settings)
    assert finished.error is None, str(finished.error)
    return output


def numbers(text, **settings):
    return [float(word) for word in printed(text, **settings).split()]


def fault(text, limits=None, **settings):
    error = attempt(text, limits=ScriptLimits(**limits or {}), **settings)[0].error
    assert error is not None
    return error
