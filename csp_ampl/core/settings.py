"""The options of a solve, checked once."""

from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral, Real

from csp_ampl.core.errors import InputError
from csp_ampl.core.tolerances import PROVEN_GAP


@dataclass(frozen=True)
class Settings:
    solver: str = "highs"
    method: str = "fast"  # checked where it is looked up, in `methods`
    time_limit: float | None = None
    max_iterations: int | None = None
    gap: float = PROVEN_GAP
    jobs: int = 1
    seed: int = 0
    cuts: str = "all"
    order: str = "both"
    trace: bool = False
    work_limit: float | None = None
    cluster: Executor | None = None

    def __post_init__(self) -> None:
        choices = {"cuts": ("all", "one"), "order": ("both", "lower", "upper")}
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in allowed:
                raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
        self._require("time_limit", Real, 0, optional=True)
        self._require("max_iterations", Integral, 0, optional=True)
        self._require("work_limit", Real, 0, optional=True)
        self._require("gap", Real, 0)
        self._require("jobs", Integral, 1)
        self._require("seed", Integral, 0)

    def _require(self, name: str, kind: type, least: int, optional: bool = False) -> None:
        value = getattr(self, name)
        if value is None and optional:
            return
        number = isinstance(value, kind) and not isinstance(value, bool)
        if not (number and value >= least):
            what = "a whole number" if kind is Integral else "a number"
            raise InputError(f"{name} must be {what}, {least} or more, not {value!r}")
