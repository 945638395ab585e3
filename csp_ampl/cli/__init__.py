"""The `csp-ampl` command: parse, call the API, print."""

import os
import sys
import threading
import time
from typing import NoReturn

from csp_ampl.cli.status import ExitStatus
from csp_ampl.cli.terminal import flush, tolerate_any_encoding
from csp_ampl.core.compiling import COMPILING

_LONGEST_COMPILE = 15  # seconds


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
        COMPILING.acquire(timeout=_LONGEST_COMPILE)
        os._exit(status)
    sys.exit(status)
