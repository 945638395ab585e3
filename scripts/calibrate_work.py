"""Measure the costs of work in csp_ampl/core/work.py afresh, on this machine.

    python scripts/calibrate_work.py TABLE... [--seconds 20] [--solver cplex]

It solves each table on one core, and splits the runs into spans. Each cost then gets the factor
by which the spans' work best matches their processor time. Give tables of several kinds and sizes:
a cost that makes up little of the work cannot be measured. Nothing is changed.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.optimize import nnls

import csp_ampl
from csp_ampl.core import work

SPAN = 0.02  # seconds of work: long beside the clock's grain, short enough for the mix to vary
LEAST_SHARE = 0.005  # of all the work, for a cost to be fitted
OUTLIER = 10  # a span that takes this many times its work held a start-up, such as compiling

Span = tuple[Counter[str], float]  # the work by cost, and the seconds that it took
COSTS = {name: cost for name, cost in vars(work).items() if isinstance(cost, work.Cost)}


@contextmanager
def recording(spans: list[Span]) -> Iterator[None]:
    """Note every charge that is made inside the block."""
    names, charge = {cost: name for name, cost in COSTS.items()}, work.Cost.__call__
    charged, began = Counter[str](), time.process_time()

    def noted(cost: work.Cost, *counts: float, times: int = 1, on_top_of: float = 0.0) -> float:
        nonlocal charged, began
        charged[names[cost]] += charge(cost, *counts, times=times)
        # A solve's charges come together, so a span ends only with the last of them.
        if not names[cost].startswith("HIGHS") and charged.total() >= SPAN:
            spans.append((charged, time.process_time() - began))
            charged, began = Counter(), time.process_time()
        return charge(cost, *counts, times=times, on_top_of=on_top_of)

    work.Cost.__call__ = noted
    try:
        yield
    finally:
        work.Cost.__call__ = charge


def fit(spans: list[Span]) -> dict[str, float]:
    """The factor for each cost that can be measured. Errors count relative to a span's work."""
    spans = [(charged, took) for charged, took in spans if took < OUTLIER * charged.total()]
    if not spans:
        return {}
    shares = np.array([[charged[name] / charged.total() for name in COSTS] for charged, _ in spans])
    pace = np.array([took / charged.total() for charged, took in spans])
    fitted = shares.mean(axis=0) >= LEAST_SHARE
    factors, _ = nnls(shares[:, fitted], pace - shares[:, ~fitted].sum(axis=1))
    return dict(zip(np.array(list(COSTS))[fitted].tolist(), factors.tolist(), strict=True))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="+", metavar="TABLE")
    parser.add_argument("--seconds", type=float, default=20, help="for each table")
    parser.add_argument("--solver", default="highs")
    options, spans = parser.parse_args(arguments), []
    for path in options.tables:
        table = csp_ampl.read(path)
        with recording(spans):
            csp_ampl.solve(
                table, engine="direct", solver=options.solver, jobs=1, time_limit=options.seconds
            )
    done, took = sum(charged.total() for charged, _ in spans), sum(took for _, took in spans)
    print(f"# {len(spans)} spans: {done:.2f} of work in {took:.2f} s")
    factors = fit(spans)
    for name, cost in COSTS.items():
        factor = factors.get(name)  # 0 where it always comes with others that explain the time
        terms = ", ".join(f"{term * (factor or 1):.2g}" for term in (cost.fixed, *cost.rates))
        print(f"{name} = Cost({terms})  # " + (f"times {factor:.2f}" if factor else "not measured"))


if __name__ == "__main__":
    main()
