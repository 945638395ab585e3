"""Run a command as a user would, and measure it from outside."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from threading import Timer
from time import perf_counter

_RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes, in what getrusage reports


@dataclass(frozen=True)
class Finished:
    status: int | None  # None if it ran out of patience, and was killed
    out: str
    err: list[tuple[float, str]]  # each line, after the seconds at which it came
    seconds: float
    peak_mb: float  # of its largest process

    def failure(self) -> dict[str, str]:
        """The status and note of a run that gave no answer."""
        if self.status is None:
            return {"status": "killed", "note": f"still running after {self.seconds:.0f} s"}
        last_words = self.err[-1][1] if self.err else ""
        return {"status": "failed", "note": f"exit status {self.status}: {last_words}"}


def run_command(
    command: Sequence[object], folder: Path, patience: float, env: Mapping[str, str] | None = None
) -> Finished:
    """After `patience` seconds it is killed, with all that it started."""
    with TemporaryFile("w+", errors="replace") as out:
        start = perf_counter()
        with subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=subprocess.PIPE,
            errors="replace",
            start_new_session=True,
        ) as process:
            timer = Timer(patience, _kill, [process.pid])
            timer.start()
            try:
                err = [(perf_counter() - start, line.rstrip()) for line in process.stderr or ()]
                _, ending, usage = os.wait4(process.pid, 0)
            except BaseException:  # Ctrl-C does not reach a session of its own
                _kill(process.pid)
                raise
            finally:
                timer.cancel()
            seconds = perf_counter() - start
            process.returncode = status = os.waitstatus_to_exitcode(ending)
        out.seek(0)
        killed = status == -signal.SIGKILL and seconds >= patience
        peak_mb = usage.ru_maxrss * _RSS_UNIT / 1e6
        return Finished(None if killed else status, out.read(), err, seconds, peak_mb)


def _kill(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)
