"""What every part of one search shares."""

from dataclasses import dataclass

from csp_ampl.benders.bounds import Bounds
from csp_ampl.benders.clock import Clock
from csp_ampl.benders.contract import MasterContract
from csp_ampl.core.settings import Settings
from csp_ampl.engines.base import Engine, HeuristicEngine


@dataclass(frozen=True)
class Context:
    engine: Engine
    heuristic_engine: HeuristicEngine
    contract: MasterContract
    bounds: Bounds
    clock: Clock
    settings: Settings
