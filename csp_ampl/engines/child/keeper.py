"""A small program that stands between us and a child process, and clears up if either dies.

The child cannot watch for our death itself, because a native call may hold its GIL for hours.
This file is run by its path, and imports only from the standard library.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from threading import Event, Thread
from typing import IO

_LOOK_SECONDS = 0.1  # between two looks at the parent
_LEAVE_SECONDS = 1.0  # for an idle child to close what it opened, such as a licence
_PIPE_BYTES = 1 << 16  # as much as a pipe holds
_REMOVALS = 20  # tries: a dying process may still add a file, or on Windows hold one open


def clear(root: int, folder: str) -> None:
    """End a process and all that it started, but not the caller, and then remove the folder.

    Except on Windows, `root` must lead a session. A process group would not do, since amplpy
    gives AMPL and its solver a group of their own.
    """
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(root)], capture_output=True)
    else:
        done = {os.getpid()}
        while found := _session(root) - done:  # one may start another while we look
            for pid in found:
                with suppress(OSError):
                    os.kill(pid, signal.SIGKILL)
            done |= found
    for _ in range(_REMOVALS):
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.exists(folder):
            break
        time.sleep(_LOOK_SECONDS)


def _session(leader: int) -> set[int]:
    if sys.platform == "linux":
        names = os.listdir("/proc")
    else:
        names = subprocess.check_output(["/bin/ps", "-A", "-o", "pid="], text=True).split()
    members = set()
    for pid in map(int, filter(str.isdigit, names)):
        with suppress(OSError):
            if pid > 0 and os.getsid(pid) == leader:
                members.add(pid)
    return members


def keep(parent: int, folder: str, command: list[str]) -> None:
    """Run the command on our input until it ends, the input does, or the parent dies."""
    child, over = subprocess.Popen(command, stdin=subprocess.PIPE), Event()

    def relay(pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while chunk := os.read(0, _PIPE_BYTES):
                pipe.write(chunk)
                pipe.flush()
        time.sleep(_LEAVE_SECONDS)
        over.set()

    def await_child() -> None:
        child.wait()
        over.set()

    Thread(target=relay, args=(child.stdin,), daemon=True).start()
    Thread(target=await_child, daemon=True).start()
    windows = sys.platform == "win32"
    # A fork of the parent would keep our input open. Windows has neither forks nor new parents.
    while not over.wait(_LOOK_SECONDS) and (windows or os.getppid() == parent):
        pass
    clear(child.pid if windows else os.getpid(), folder)
    if code := child.wait():
        how = f"signal {-code}" if code < 0 else f"exit status {code}"
        print(f"ended by {how}", file=sys.stderr)


if __name__ == "__main__":
    keep(int(sys.argv[1]), sys.argv[2], sys.argv[3:])
