"""An object that lives in another process, which can be ended with all that it started.

    we -> keeper -> service, with the object -> its own processes

Both are fresh interpreters. `multiprocessing` would import the user's script again, and is not
allowed in a daemonic worker.
"""

import os
import subprocess
import sys
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryFile, mkdtemp
from threading import Thread
from typing import IO, Any, cast

from csp_ampl.core.errors import CspError, EngineError
from csp_ampl.engines.child import keeper
from csp_ampl.engines.child import service as child_service

_LOOK_SECONDS = 0.05  # between two looks at whether to give up
_CLOSE_SECONDS = 2.0  # the keeper needs less, unless a fork of ours holds its input open
_LAST_WORDS = 300  # bytes of a dead child's log that its error message quotes
_GONE = object()


class GivenUp(Exception):
    """The caller stopped waiting, and so the process has been ended."""


class ChildProcess:
    """Holds an instance of the class `name` in `module`, which must have a `close` method.

    The process finds modules where we do, and its temporary files go to `folder`, which only
    this user can read. Both go at `close`, and when we exit or die. Use it from one thread at a
    time. `title` is what error messages call it.
    """

    def __init__(self, module: str, name: str, title: str) -> None:
        self._title = title
        folder = mkdtemp(prefix="csp-ampl-")
        self.folder = Path(folder)
        self._log = TemporaryFile(dir=folder)  # noqa: SIM115
        try:
            self._keeper = _start([module, name], folder, self._log)
        except OSError as error:
            self._log.close()
            self.folder.rmdir()
            raise EngineError(f"no process can be started for {title} ({error})") from None
        self._calls = cast(IO[bytes], self._keeper.stdin)
        self._replies: SimpleQueue[Any] = SimpleQueue()
        self._reader = Thread(target=_read, args=(self._keeper.stdout, self._replies), daemon=True)
        self._reader.start()
        self._end = weakref.finalize(self, _end, os.getpid(), self._keeper, folder, self._log)

    @property
    def alive(self) -> bool:
        """Whether it can take a call. One that has died while idle is cleared away."""
        if not self._reader.is_alive():
            self._end()
        return self._end.alive

    def call(
        self,
        method: str,
        *arguments: object,
        give_up: Callable[[], bool],
        listen: Callable[[Any], object] | None = None,
    ) -> Any:
        """The method's result, or its `CspError`. Any other way out ends the process.

        With `listen`, the method gets one more argument: a function that passes news to it.
        """
        try:
            child_service.send(self._calls, (method, arguments, listen is not None))
            done, reply = self._await(give_up)
            while listen is not None and not done:
                listen(reply)
                done, reply = self._await(give_up)
        except BaseException:
            self._end()
            raise
        if isinstance(reply, CspError):
            raise reply
        return reply

    def close(self) -> None:
        try:
            if self.alive:
                with suppress(OSError):
                    self._calls.close()
                self._reader.join(_CLOSE_SECONDS)
        finally:
            self._end()
        self._reader.join(_CLOSE_SECONDS)

    def _await(self, give_up: Callable[[], bool]) -> Any:
        while not give_up():
            try:
                reply = self._replies.get(timeout=_LOOK_SECONDS)
            except Empty:
                if self._keeper.poll() is None:
                    continue
                reply = _GONE  # the keeper was killed, and the child holds the pipe open
            if reply is _GONE:
                raise EngineError(f"the process for {self._title} died ({self._last_words()})")
            return reply
        raise GivenUp

    def _last_words(self) -> str:
        self._log.seek(max(self._log.seek(0, os.SEEK_END) - _LAST_WORDS, 0))
        return " ".join(self._log.read().decode(errors="replace").split()) or "it gave no message"


def _start(service: list[str], folder: str, log: IO[bytes]) -> "subprocess.Popen[bytes]":
    """Apart from our terminal, so that Ctrl-C reaches only us."""
    keeping = [sys.executable, "-I", "-S", keeper.__file__, str(os.getpid()), folder]
    serving = [sys.executable, "-P", "-m", child_service.__name__, *service]
    environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), folder)
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(
        keeping + serving,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=environment,
        start_new_session=True,
        creationflags=flags,
    )


def _read(pipe: IO[bytes], replies: "SimpleQueue[Any]") -> None:
    try:
        with pipe:
            for reply in child_service.messages(pipe):
                replies.put(reply)
    finally:
        replies.put(_GONE)


def _end(owner: int, process: "subprocess.Popen[bytes]", folder: str, log: IO[bytes]) -> None:
    if os.getpid() != owner:  # a fork of ours is exiting
        return
    log.close()
    keeper.clear(process.pid, folder)  # before the wait, which frees the number for reuse
    process.wait()
    with suppress(OSError):
        cast(IO[bytes], process.stdin).close()
