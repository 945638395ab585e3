"""A test's side of the stand-in for amplpy, which runs in another process."""

import json
import subprocess
import time
from pathlib import Path

PATIENCE = 30  # seconds, far more than anything here takes


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def running(pids):
    """Those that are neither gone nor zombies."""
    if not pids:
        return []
    command = ["/bin/ps", "-o", "pid=", "-o", "stat=", "-p", ",".join(map(str, pids))]
    lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    return [int(pid) for pid, state in map(str.split, lines) if not state.startswith("Z")]


class Control:
    def __init__(self, folder):
        self.folder = folder
        self.order()
        self.forget()

    def order(self, **orders):
        """See `ampl_stand_in.AMPL`. They hold from the next solve on."""
        (self.folder / "orders").write_text(json.dumps(orders))

    def forget(self):
        (self.folder / "events").write_text("")

    def events(self, kind):
        whole_lines = (self.folder / "events").read_text().split("\n")[:-1]
        return [event for event in map(json.loads, whole_lines) if event["kind"] == kind]

    def await_hanging(self):
        return eventually(lambda: self.events("hanging"))[-1]

    def left(self):
        """The processes and private folders that still exist."""
        started = self.events("started")
        pids = [event[key] for event in started for key in ("pid", "keeper")]
        pids += [event["solver"] for event in self.events("hanging")]
        return running(pids) + [each["folder"] for each in started if Path(each["folder"]).exists()]

    def await_nothing_left(self):
        eventually(lambda: not self.left())
