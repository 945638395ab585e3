"""The local search: which move to make next, and what to do when none helps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.cut import Cut
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import HeuristicEngine
from csp_ampl.heuristics.neighbourhoods import Neighbourhoods, StartingPoint


class Snapshot(NamedTuple):
    work: float  # so far
    best: Pattern
    cuts: Sequence[Cut]  # new since the last snapshot


@dataclass
class _Move:
    """A kind of step, and its record. The record fades, since what pays changes as costs fall."""

    step: Callable[[], None]
    gain: float = 0.0
    work: float = TUNING.first_move_work
    due: float = 0.0


def improve(start: StartingPoint, engine: HeuristicEngine, clock: Clock) -> Iterator[Snapshot]:
    """Yield after each step, without end. The steps depend on the start, never on the clock."""
    search, best = Neighbourhoods(start, engine, clock), start.pattern
    draft, known = search.draft, len(start.cuts)
    while (best.hidden > start.table.fixed).any():
        for local in _descend(search, clock):
            best = local if local.cost < best.cost else best
            yield Snapshot(draft.meter.spent, best, search.pool.cuts[known:])
            known = len(search.pool.cuts)
        search.combine(best, local)
        best = draft.pattern() if draft.cost < best.cost else best
        search.kick()


def _descend(search: Neighbourhoods, clock: Clock) -> Iterator[Pattern]:
    """The best of this descent after each step, until it stalls.

    Each move gets work in proportion to what it has gained of late.
    """
    draft, moves = search.draft, [_Move(search.reroute), _Move(search.resolve)]
    best = draft.pattern()
    began = gained = draft.meter.spent
    yield best
    idle = 0
    while secondary := np.count_nonzero(draft.y > draft.table.fixed):
        move, before = min(moves, key=lambda move: move.due), draft.meter.spent
        stalled = idle > TUNING.stall_steps * secondary
        if stalled and before - gained > (gained - began) / 2:  # for a third of the descent
            return
        clock.check()
        move.step()
        spent, gain = draft.meter.spent - before, max(best.cost - draft.cost, 0.0)
        idle = 0 if gain else idle + 1
        if gain:
            best, gained = draft.pattern(), draft.meter.spent
        fade = 0.5 ** (spent / TUNING.gain_half_life)
        move.gain, move.work = move.gain * fade + gain, move.work * fade + spent
        rates = sum(other.gain / other.work for other in moves)
        share = move.gain / move.work / rates if rates else 0.0
        move.due += spent / (TUNING.base_move_share + share)
        yield best
