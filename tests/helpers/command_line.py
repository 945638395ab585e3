"""Run `csp-ampl` in this process, or as a real process where that is the point."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

from typer.testing import CliRunner

from csp_ampl.cli.app import app

PATIENCE = 300  # seconds: only ever reached by a hang


def run(*arguments, expect=0):
    outcome = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    assert outcome.exit_code == expect, outcome.output
    assert "Traceback" not in outcome.stderr
    return outcome


@contextmanager
def launch(*arguments, before="", env=None, **streams):
    """`main` in a process group of its own, as in a shell, after the Python code `before`."""
    code = f"{before}\nfrom csp_ampl.cli import main\nmain()"
    with subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
        env=os.environ | (env or {}),
        start_new_session=True,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def complete(*arguments, **how):
    """The exit status, stdout and stderr of a real process."""
    with launch(*arguments, **how) as process:
        out, err = process.communicate(timeout=PATIENCE)
    return process.returncode, out, err


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
