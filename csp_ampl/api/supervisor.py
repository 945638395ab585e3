"""Watch over a search from the calling thread, and audit what it finds.

The search runs in a thread of its own, because a solver in mid-solve sees neither Ctrl-C nor,
reliably, the clock. The caller's callbacks run here.
"""

import atexit
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from threading import Thread

from csp_ampl import auditing
from csp_ampl.api.gate import Gate
from csp_ampl.benders.bounds import Bounds
from csp_ampl.benders.clock import Clock, OutOfTime
from csp_ampl.benders.context import Context
from csp_ampl.benders.contract import MasterContract
from csp_ampl.benders.reduction import reduce_table
from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.errors import EngineError
from csp_ampl.core.progress import Step, Trace
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Mask, Table
from csp_ampl.core.tolerances import PROVEN_GAP
from csp_ampl.engines.base import Engine
from csp_ampl.engines.direct.engine import DirectEngine
from csp_ampl.methods.base import Method
from csp_ampl.result import Result

_GRACE = 0.5  # seconds that a stopped solver gets to hand in its bound
_LAST_GRACE = 10  # seconds more, as Python exits
_POLL = 0.25  # seconds: a wait must end now and then, for Ctrl-C and checkpoints
_CLOCK_DRIFT = 0.05  # seconds: a search that ends this near the limit was ended by it
# Kept back from the time limit for the audit, which mostly checks witnesses by arithmetic.
_AUDIT_SECONDS, _AUDIT_SECONDS_PER_CELL, _AUDIT_SHARE = 0.1, 1e-5, 0.2
_OVERRUN = 0.02  # of the limit: an audit that runs on past that is given up for an earlier one
_CHECKPOINT_SECONDS = 2.0  # at least, between checkpoints
_CHECKPOINT_PAUSE = 20  # times as long as the last one took
_CTRL_C = "stopped by Ctrl-C"


@dataclass(frozen=True)
class Listeners:
    progress: Callable[[Step], None] | None
    trace: Callable[[Trace], None] | None
    checkpoint: Callable[[Result], None] | None


class Supervisor:
    def __init__(
        self,
        table: Table,
        engine: Engine,
        method: Method,
        contract: MasterContract,
        settings: Settings,
        listeners: Listeners,
        started: float,
        notes: Sequence[str],
    ) -> None:
        self._table, self._engine, self._method, self._contract = table, engine, method, contract
        self._settings, self._listeners, self._notes = settings, listeners, tuple(notes)
        limit = math.inf if settings.time_limit is None else settings.time_limit
        audit_time = min(
            _AUDIT_SECONDS + _AUDIT_SECONDS_PER_CELL * len(table), _AUDIT_SHARE * limit
        )
        self._clock = Clock(started, started + limit - audit_time)
        self._overrun = audit_time + _OVERRUN * limit
        self._events: SimpleQueue[Step | Trace | BaseException | None] = SimpleQueue()
        # A trace shows cells, so they must keep their places.
        merge = method.merges_cells and contract.allows_merging and not settings.trace
        self._reduction = reduce_table(table, merge=merge)
        self._bounds = Bounds(
            self._reduction,
            contract,
            self._clock,
            settings,
            self._events.put,
            repairs_steer=method.repairs_steer,
        )
        self._gate = Gate(self._reduction, settings)
        self._saved: Pattern | None = None
        self._next_checkpoint = 0.0
        self._overran = False  # an audit has used up the time that it may run over

    def finish(self, start: Mask) -> Result:
        thread = Thread(target=self._search, args=(start,), name="csp-ampl search", daemon=True)
        interruption: str | None = _CTRL_C
        try:
            try:
                thread.start()
                interruption = self._watch()
            finally:
                self._halt(thread)
            return self._conclude(interruption)
        except KeyboardInterrupt:  # wherever the first one falls, it must not lose the pattern
            if not self._clock.stop.is_set() or interruption != _CTRL_C:
                self._halt(thread)
            if interruption != _CTRL_C and self._bounds.cheapest is None:
                raise
            return self._conclude(interruption)

    def _halt(self, thread: Thread) -> None:
        self._clock.stop.set()
        if thread.is_alive():
            thread.join(_GRACE)
        if thread.is_alive():  # Python may crash if it shuts down under a running solver
            atexit.register(thread.join, _LAST_GRACE)

    def _conclude(self, interruption: str | None) -> Result:
        bounds = self._bounds
        if bounds.bound == math.inf and bounds.cheapest is None:
            return self._infeasible()
        if interruption:
            return self._result(self._auditable(), interruption)
        if bounds.closed():
            return self._result(bounds.repeatable, "stopped at the gap that was asked for")
        if limit := bounds.limit_reached():
            return self._result(bounds.repeatable, f"stopped by the {limit}")
        ending = "the spread of the costs, or the solver's tolerances or options allow no proof"
        return self._result(bounds.repeatable, ending)

    def _auditable(self) -> Pattern | None:
        """The cheapest pattern, unless it is a sweep's and came too late for its audit."""
        cheapest, left = self._bounds.cheapest, self._clock.deadline - time.perf_counter()
        if cheapest is None or cheapest.evidence is None:
            return cheapest
        if self._overran:
            return self._gate.passed
        return self._gate.latest_within(cheapest, max(left, 0.0) + self._overrun)

    def _left(self) -> float:
        """For the search, with time kept back for the audit."""
        return max(self._clock.left() - self._gate.seconds_for(self._bounds.cheapest), 0.0)

    def _search(self, start: Mask) -> None:
        engine, settings = self._engine, self._settings
        on_highs = settings.solver == "highs"
        direct = engine if isinstance(engine, DirectEngine) and on_highs else DirectEngine()
        try:
            context = Context(engine, direct, self._contract, self._bounds, self._clock, settings)
            self._method.search(self._reduction.shrink(start), context)
        except BaseException as error:
            self._events.put(error)
        else:
            self._events.put(None)

    def _watch(self) -> str | None:
        """Pass events on until the search ends. Returns what cut it short, if anything did."""
        listeners = self._listeners
        while self._left():
            self._checkpoint()
            try:
                event = self._events.get(timeout=min(self._left(), _POLL))
            except Empty:
                continue
            if event is None and (self._bounds.closed() or self._clock.left() > _CLOCK_DRIFT):
                return None
            if event is None or isinstance(event, OutOfTime):  # a solver's clock may be fast
                break
            if isinstance(event, BaseException):
                raise event
            if self._gate.passed is None:
                self._checkpoint()
            if isinstance(event, Step) and listeners.progress:
                listeners.progress(event)
            if isinstance(event, Trace) and listeners.trace:
                listeners.trace(event)
        return "stopped by the time limit"

    def _checkpoint(self) -> None:
        """Hand over a better pattern, spending at most a twentieth of the time on that.

        A sweep's pattern is audited even if nobody takes it, so that there is one to fall back on.
        """
        pattern, save = self._bounds.cheapest, self._listeners.checkpoint
        now = self._clock.elapsed()
        if pattern is None or pattern is self._saved:
            return
        if now < self._next_checkpoint and not (self._saved and self._saved.makeshift):
            return
        if pattern.evidence is not None:
            left = self._clock.left() + self._overrun
            newest, pattern = pattern, self._gate.latest_within(pattern, left)
            self._overran = pattern is not newest
        if save and pattern is not self._saved:
            save(self._result(pattern, "saved while the run was going on"))
        pause = max(_CHECKPOINT_SECONDS, _CHECKPOINT_PAUSE * (self._clock.elapsed() - now))
        self._saved, self._next_checkpoint = pattern, now + pause

    def _result(self, pattern: Pattern | None, ending: str) -> Result:
        """The only way out for a pattern, and it leads through the audit."""
        table, bounds = self._table, self._bounds
        if pattern is None:
            return self._blank(bounds.step_for(None), ending)
        hidden = self._gate.let_out(pattern)
        if bounds.refutes_bound(pattern):
            raise EngineError(
                "the solver's bound is over the cost of a safe pattern, so it is wrong"
            )
        step = bounds.step_for(pattern)
        proven = step.gap is not None and step.gap <= PROVEN_GAP
        notes = [] if proven else [ending]
        if pattern.makeshift and not proven:
            notes.append(
                "the search had no pattern yet, so this one hides nearly every total; "
                "a longer run will hide far less"
            )
        lowered = pattern.lowered or any(proof.lowered for proof in pattern.proofs)
        if lowered or self._reduction.hides_lowered_level():
            notes.append(
                "a sole contributor can bound some sensitive cell more closely than its level, "
                "whatever is hidden; the audit and the report say where"
            )
        return replace(
            self._blank(step, *notes),
            status="optimal" if proven else "feasible",
            secondary_cost=float(table.cost[hidden & ~table.sensitive].sum()),
            suppressed=table.names(hidden),
        )

    def _infeasible(self) -> Result:
        """The audit must agree, and it says why."""
        shortfalls = auditing.diagnose(self._table, jobs=self._settings.jobs)
        if not shortfalls and not self._contract.may_refuse:
            raise EngineError(
                "the search found no safe pattern, but the audit says that one exists"
            )
        notes = [] if shortfalls else ["no safe pattern obeys the master's own constraints"]
        blank = self._blank(self._bounds.step_for(None), *notes)
        return replace(blank, status="infeasible", shortfalls=shortfalls)

    def _blank(self, last: Step, *notes: str) -> Result:
        table, settings = self._table, self._settings
        return Result(
            status="no_pattern",
            cost=last.cost,
            secondary_cost=None,
            bound=last.bound,
            gap=last.gap,
            sensitive=table.names(table.sensitive),
            suppressed=[],
            iterations=last.iteration,
            seconds=self._clock.elapsed(),
            engine=self._engine.name,
            solver=settings.solver,
            method=settings.method,
            steps=(*(step for step in self._bounds.steps if step.iteration < last.iteration), last),
            notes=self._notes + notes,
            table=table,
        )
