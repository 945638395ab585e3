"""The tables that an office would protect, as each tool is told of them."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Job:
    data: str  # a file of the reference folder, or one that its tools/office.py writes
    value: str
    dims: tuple[str, ...]
    rules: tuple[str, ...]
    tau_rules: str | None  # the same rules; None for aggregated cells, which tau_mod.py cannot read
    further: tuple[str, ...] = ()
    generated: bool = True

    @property
    def flags(self) -> list[str]:
        """For `csp-ampl protect` and `csp-ampl audit`."""
        dims = (word for dim in self.dims for word in ("--dim", dim))
        rules = (word for rule in self.rules for word in ("--rule", rule))
        return ["--value", self.value, *dims, *rules, *self.further]

    def also_by(self, dim: str) -> "Job":
        return replace(self, dims=(*self.dims, dim))


_DOMINANCE = (("freq=3", "p=15"), "FREQ(3,10)|P(15,1)")
_SMALL = Job(
    "small_business.csv", "turnover", ("section/division/group", "region/county"), *_DOMINANCE
)
_BIG = replace(_SMALL, data="business.csv")
_CENSUS = Job(
    "census.csv", "people", ("region/town", "field/job", "age"), ("freq=5",), "FREQ(5,10)"
)
_INSEE = Job(
    "real/insee/indiv_dt.csv",
    "TURNOVER",
    ("A21/A88", "NUTS2/NUTS3", "SIZE"),
    *_DOMINANCE,
    generated=False,
)
_FIVE = Job(
    "real/insee/datatest2.csv",
    "tomates_tot",
    ("treff", "cj", "A10", "type_distrib", "nuts1"),
    ("freq=3",),
    tau_rules=None,
    further=("--count", "nb_obs_rnd"),
    generated=False,
)

# From the fewest cells to the most.
JOBS = {
    "small2": _SMALL,
    "insee3": _INSEE,
    "five": _FIVE,
    "insee4": _INSEE.also_by("CJ"),
    "small3": _SMALL.also_by("size"),
    "census3": _CENSUS,
    "big2": _BIG,
    "census4": _CENSUS.also_by("sex"),
    "big3": _BIG.also_by("size"),
}
