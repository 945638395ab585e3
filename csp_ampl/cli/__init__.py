"""The `csp-ampl` command: parse, call the API, print."""

import gc
import os
import sys
import threading
import time
from typing import NoReturn

from csp_ampl.cli import clock
from csp_ampl.cli.status import ExitStatus
from csp_ampl.cli.terminal import flush, note, tolerate_any_encoding
from csp_ampl.core.compiling import COMPILING

_LONGEST_COMPILE = 30  # seconds


def main() -> NoReturn:
    """Run the command line and end the process."""
    started = time.monotonic()  # before the imports: --time-limit covers them too
    tolerate_any_encoding()
    status = 0
    try:
        from csp_ampl.cli.app import app

        app(prog_name="csp-ampl", obj=started)
    except SystemExit as stop:
        status = int(stop.code or 0)
    except KeyboardInterrupt:
        status = ExitStatus.STOPPED
    flush()
    if threading.active_count() > 1:
        # A solver is still winding down in native code, and may abort the process if the
        # interpreter is dismantled under it. Every output is complete by now.
        _let_compilation_end()
        os._exit(status)
    gc.freeze()  # or Python spends a third of a second collecting what is about to go anyway
    sys.exit(status)


def _let_compilation_end() -> None:
    """Later runs gain by it, but it is not worth passing the time limit for."""
    if not COMPILING.acquire(timeout=min(_LONGEST_COMPILE, clock.remaining())):
        note(
            "Note: the search's routines were still being compiled or loaded when the time ran "
            "out. One longer run compiles them for all later ones."
        )
