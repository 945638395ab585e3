"""One pattern for several measures, each of which has a table of its own over the same cells.

Hiding a further cell never makes a measure less safe. So the measures are solved in turn, at a
common cost, each with the cells so far already hidden. The measure that leads a round is solved
with no regard to the others, so its bound holds for them all together.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from csp_ampl.api.solve import solve
from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.interrupts import noting_interrupt
from csp_ampl.core.progress import Step
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import CellName, Mask, Table, show
from csp_ampl.core.tolerances import PROVEN_GAP
from csp_ampl.heuristics.advised_audit import advised_verify
from csp_ampl.result import Result
from csp_ampl.tabulate.measures import known_zeros

_LEAST_SECONDS = 0.01  # solvers take only a positive limit
_FIRST_PATTERNS_A_ROUND = 5  # a round with less time than these took would get no further
_CTRL_C = "stopped by Ctrl-C"
_IN_TURN = "the values were solved in turn, which proves no more than this bound"


def solve_together(tables: Mapping[str, Table], **options: Any) -> Result:
    """A pattern that is safe in every table. The `options` are those of `solve`."""
    for name in ("master", "master_data", "trace"):
        if options.pop(name, None):
            raise InputError(f"{name} is for one table, so it cannot be used with several values")
    return _SearchInTurn(tables, **options).run()


def posed_together(tables: Mapping[str, Table]) -> dict[str, Table]:
    """The tables at the sum of their costs, with what any must hide already hidden in each.

    A frozen 0 is known to a reader, so it neither helps its measure nor binds the others.
    """
    cost = np.sum([table.cost for table in tables.values()], axis=0)
    fixed = np.any([table.fixed for table in tables.values()], axis=0)
    frozen = np.any([table.frozen & ~known_zeros(table) for table in tables.values()], axis=0)
    if (clash := fixed & frozen).any():
        cell = show(next(iter(tables.values())).name(int(clash.argmax())))
        raise InputError(f"cell {cell} must be hidden for one value, and published for another")
    return {
        name: _with_hidden(replace(table, cost=cost, frozen=table.frozen | frozen), fixed)
        for name, table in tables.items()
    }


def _with_hidden(table: Table, hidden: Mask) -> Table:
    return replace(table, forced=hidden & ~table.frozen & ~table.sensitive)


class _SearchInTurn:
    def __init__(
        self,
        tables: Mapping[str, Table],
        *,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        gap: float = PROVEN_GAP,
        start: Result | Iterable[CellName] | None = None,
        progress: Callable[[Step], None] | None = None,
        checkpoint: Callable[[Result], None] | None = None,
        **options: Any,
    ) -> None:
        self._started = time.perf_counter()
        self._limits = Settings(time_limit=time_limit, max_iterations=max_iterations, gap=gap)
        self._deadline = math.inf if time_limit is None else time_limit
        self._progress, self._checkpoint, self._options = progress, checkpoint, options
        self._own, self._posed = tables, posed_together(tables)
        self._cells = next(iter(self._posed.values()))  # any of them names and prices a pattern
        self._sensitive: Mask = np.any([table.sensitive for table in tables.values()], axis=0)
        self._fixed: Mask = np.any([table.fixed for table in tables.values()], axis=0)
        earlier = start.suppressed if isinstance(start, Result) else start
        self._start = None if earlier is None else self._cells.mask(earlier)
        self._best: Mask | None = None
        self._bound = self._cost(self._fixed)
        self._optima = [self._fixed]  # patterns that no safe one is cheaper than
        self._last: Result | None = None
        self._cut_short: str | None = None  # what stopped one of the solves
        self._notes: dict[str, None] = {}
        self._steps: dict[int, Step] = {}
        self._iterations, self._audit_seconds = 0, 0.0
        self._interrupted = threading.Event()

    def run(self) -> Result:
        names = list(self._posed)
        try:
            with _recording_interrupt(self._interrupted):
                first = self._first_pattern()
                least = _FIRST_PATTERNS_A_ROUND * self._now()
                if self._start is not None:  # before the other, whose checkpoint could replace it
                    self._offer(self._start | self._fixed, doubtful=True)
                self._offer(first)
                for at in range(len(names)):
                    if self._best is None or self._ending():
                        break
                    end = self._deadline - self._audit_seconds
                    until = max(self._share(end, len(names) - at), min(self._now() + least, end))
                    self._round(names[at:] + names[:at], until)
        except KeyboardInterrupt:
            if self._last is None:
                raise
            self._interrupted.set()
        return self._result(self._ending() or self._cut_short or _IN_TURN)

    def _first_pattern(self) -> Mask | None:
        """With no search, so that a limit or Ctrl-C soon finds one that is safe for all."""
        hidden = self._fixed
        for at, name in enumerate(self._posed):
            to_come = len(self._posed) - at + 1  # the audit included
            for parts in (to_come, 1.5):  # a fair share of the time, and failing that most of it
                until = self._share(self._deadline, parts)
                found = self._solve(name, hidden, until, start=self._start, quick=True)
                if found is not None or self._infeasible() or self._interrupted.is_set():
                    break
            if found is None:
                return None
            hidden = found
        return hidden

    def _round(self, names: list[str], until: float) -> None:
        """Let the first lead and the others add to it. Then let it make use of what they added."""
        led = self._solve(names[0], self._fixed, self._share(until, 2), start=self._best)
        if led is None or self._proven():
            return
        whole = self._protect(names[1:], led, self._share(until, 1.5))
        self._offer(whole)
        if whole is not None and (added := whole & ~led).any() and not self._ending():
            self._offer(self._protect(names, self._fixed | added, until))

    def _protect(self, names: list[str], hidden: Mask, until: float) -> Mask | None:
        """Hide more until these measures are safe. None if one of them found no pattern."""
        for at, name in enumerate(names):
            found = self._solve(name, hidden, self._share(until, len(names) - at), start=None)
            if found is None:
                return None
            hidden = found
        return hidden

    def _solve(
        self, name: str, hidden: Mask, until: float, *, start: Mask | None, quick: bool = False
    ) -> Mask | None:
        table, most = _with_hidden(self._posed[name], hidden), self._limits.max_iterations
        iterations = None if most is None else max(most - self._iterations, 0)
        leads = np.array_equal(hidden, self._fixed)
        elsewhere = self._cost(hidden & table.frozen)  # hidden, but not for this measure to pay

        def listen(step: Step) -> None:
            if leads and step.bound is not None:
                self._bound = max(self._bound, step.bound + elsewhere)
            self._tell(self._iterations + step.iteration, step.cuts)

        self._last = result = solve(
            table,
            time_limit=None if until == math.inf else max(until - self._now(), _LEAST_SECONDS),
            max_iterations=0 if quick or self._interrupted.is_set() else iterations,
            gap=self._limits.gap,
            start=None if start is None else table.names(start),
            progress=listen,
            **self._options,
        )
        if _CTRL_C in result.notes:
            self._interrupted.set()
        for note in result.notes:
            if not note.startswith("stopped"):
                self._notes[note] = None
            elif not (quick and result.safe):
                self._cut_short = note
        if result.status == "infeasible":
            self._notes[f"it is {name} that cannot be protected"] = None
        if not result.safe:
            self._iterations += result.iterations
            return None
        found = hidden | table.mask(result.suppressed)
        if leads and result.status == "optimal":
            self._optima.append(found)
        listen(replace(result.steps[-1], iteration=result.iterations, bound=result.bound))
        self._iterations += result.iterations
        return found

    def _offer(self, hidden: Mask | None, *, doubtful: bool = False) -> None:
        """The only way in for a pattern, and it leads through the audit of each own table."""
        if hidden is None or (self._best is not None and not self._cheaper(hidden, self._best)):
            return
        began, jobs = self._now(), self._options.get("jobs")
        with noting_interrupt() as interrupted:
            own = [table for table in self._own.values() if not self._just_audited(table, hidden)]
            if all(advised_verify(one, hidden & ~known_zeros(one), jobs=jobs) for one in own):
                self._best, self._audit_seconds = hidden, self._now() - began
            elif not doubtful:
                raise EngineError("the audit of a value rejected the pattern, so none is given")
        if interrupted.is_set():
            self._interrupted.set()
        self._tell(self._iterations)
        if self._checkpoint is not None and self._best is hidden:
            self._checkpoint(self._result("saved while the run was going on"))

    def _just_audited(self, table: Table, hidden: Mask) -> bool:
        """Whether the last solve gave this very pattern for this table, costs apart."""
        last = self._last
        if last is None or last.table is None or last.table.value is not table.value:
            return False
        same = np.array_equal(table.mask(last.suppressed), hidden & ~known_zeros(table))
        return last.safe and same and np.array_equal(last.table.frozen, table.frozen)

    def _ending(self) -> str | None:
        """Why no further search is to begin."""
        reasons = {
            _CTRL_C: self._interrupted.is_set(),
            "stopped at the gap that was asked for": self._best is not None
            and (self._proven() or PROVEN_GAP < self._limits.gap >= self._gap(self._best)),
            "stopped by the time limit": self._now() >= self._deadline - self._audit_seconds,
            "stopped by the iteration limit": self._limits.max_iterations is not None
            and self._iterations >= self._limits.max_iterations,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def _infeasible(self) -> bool:
        return self._last is not None and self._last.status == "infeasible"

    def _proven(self) -> bool:
        """Only by the proof that `solve` gave for one measure alone."""
        best = self._best
        return best is not None and any(not self._cheaper(one, best) for one in self._optima)

    def _cheaper(self, one: Mask, other: Mask) -> bool:
        """The cells that both hide are left out, lest dear ones drown the difference."""
        return self._cost(one & ~other) < self._cost(other & ~one)

    def _cost(self, hidden: Mask) -> float:
        return math.fsum(self._cells.cost[hidden])

    def _gap(self, best: Mask) -> float:
        excess = max(self._cost(best) - self._bound, 0.0)
        return excess and excess / max(self._cost(best & ~self._fixed), excess)

    def _now(self) -> float:
        return time.perf_counter() - self._started

    def _share(self, until: float, parts: float) -> float:
        """When the first of so many equal parts of the time from now `until` then ends."""
        now = self._now()
        return now + (until - now) / parts

    def _step(self, iteration: int, cuts: int = 0) -> Step:
        cuts = max([cuts, *(step.cuts for step in list(self._steps.values())[-1:])])
        if self._best is None:
            return Step(iteration, self._now(), self._bound, None, None, cuts)
        cost = self._cost(self._best)
        return Step(
            iteration, self._now(), min(self._bound, cost), cost, self._gap(self._best), cuts
        )

    def _tell(self, iteration: int, cuts: int = 0) -> None:
        self._steps[iteration] = step = self._step(iteration, cuts)
        if self._progress is not None:
            self._progress(step)

    def _result(self, ending: str) -> Result:
        assert self._last is not None
        best, last, proven = self._best, self._step(self._iterations), self._proven()
        hidden = np.zeros(len(self._cells), dtype=bool) if best is None else best
        infeasible = best is None and self._infeasible()
        without = "infeasible" if infeasible else "no_pattern"
        result = replace(
            self._last,
            status="optimal" if proven else without if best is None else "feasible",  # type: ignore[arg-type]
            cost=last.cost,
            secondary_cost=None if best is None else self._cost(best & ~self._sensitive),
            bound=None if infeasible else last.bound,
            gap=last.gap,
            sensitive=self._cells.names(self._sensitive),
            suppressed=self._cells.names(hidden),
            iterations=self._iterations,
            seconds=last.seconds,
            steps=tuple((self._steps | {last.iteration: last}).values()),
            notes=(*self._notes, *[ending] * (not proven and not infeasible)),
            table=None,
        )
        return replace(
            result,
            measures={
                name: replace(
                    result,
                    sensitive=table.names(table.sensitive),
                    suppressed=table.names(hidden & ~table.frozen),
                    table=table,
                )
                for name, table in self._own.items()
            },
        )


@contextmanager
def _recording_interrupt(interrupted: threading.Event) -> Iterator[None]:
    """`solve` answers Ctrl-C with a result, and the solves that would follow must know of it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def record(*_: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, record)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
