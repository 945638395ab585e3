"""The outcome of a solve."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from csp_ampl.auditing import Shortfall, audit
from csp_ampl.core.errors import InputError
from csp_ampl.core.progress import Step
from csp_ampl.core.table import CellName, Table
from csp_ampl.formats import result_file

if TYPE_CHECKING:
    import pandas as pd


class EngineNote(str):
    """The note that says why an engine ran. Summaries print its `reason` beside the engine."""

    reason: str

    @classmethod
    def of(cls, engine: str, reason: str) -> "EngineNote":
        note = cls(f"engine {engine}: {reason}")
        note.reason = reason
        return note


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A pattern that has passed the audit, or the reason why there is none.

    With status `infeasible` or `no_pattern`, `suppressed` is empty and the costs are None.
    """

    status: Literal["optimal", "feasible", "infeasible", "no_pattern"]
    cost: float | None
    secondary_cost: float | None
    bound: float | None  # on `cost`
    gap: float | None  # cost - bound, as a share of the cost that can be avoided
    sensitive: list[CellName]
    suppressed: list[CellName]  # includes the sensitive cells
    iterations: int
    seconds: float
    engine: str
    solver: str
    method: str
    steps: tuple[Step, ...]
    notes: tuple[str, ...] = ()  # for the reader: why this engine, what ended the run
    shortfalls: tuple[Shortfall, ...] = ()  # why no safe pattern exists
    table: Table | None = None  # None in a result loaded from a file, or of several values
    measures: Mapping[str, "Result"] = field(default_factory=dict)  # of each of several values

    @property
    def safe(self) -> bool:
        """Whether there is a pattern."""
        return self.status in ("optimal", "feasible")

    @cached_property
    def cells(self) -> "pd.DataFrame":
        """One row a cell: its name or labels, value, cost, and whether sensitive and suppressed."""
        import pandas as pd

        if self.measures:
            return self._of_each_measure("cells")
        table = self._table()
        frame = pd.DataFrame({"value": table.value, "cost": table.cost})
        frame["sensitive"], frame["suppressed"] = table.sensitive, table.mask(self.suppressed)
        if table.labels is None:
            frame.insert(0, "cell", frame.index + table.first)
            return frame
        frame["rule"] = [table.labels.flagged_by.get(at, "") for at in range(len(table))]
        for k, dimension in enumerate(table.labels.dimensions):
            codes = pd.Index(dimension.codes)[table.labels.coordinates[:, k]]
            frame.insert(k, dimension.name, codes, allow_duplicates=True)
        return frame

    @cached_property
    def history(self) -> "pd.DataFrame":
        """One row an iteration: seconds, bound, cost, gap and cuts."""
        import pandas as pd

        columns = [column.name for column in fields(Step)]
        frame = pd.DataFrame(map(astuple, self.steps), columns=columns)
        return frame.astype({"bound": float, "cost": float, "gap": float})

    @cached_property
    def audit(self) -> "pd.DataFrame":
        """One row a sensitive cell: the attacker's interval beside the required one."""
        if self.measures:
            return self._of_each_measure("audit")
        table = self._table()
        frame = audit(table, self.suppressed).cells
        if (labels := table.labels) is None:
            return frame
        positions = table.sensitive.nonzero()[0].tolist()
        return frame.assign(rule=[labels.flagged_by.get(at, "") for at in positions])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as JSON. It names the sensitive cells, so it is confidential."""
        result_file.save(vars(self), Path(path))

    @staticmethod
    def load(path: str | PathLike[str]) -> "Result":
        """Read a saved result. It has no table, so no `cells` and no `audit`."""
        return Result(**result_file.load(Path(path)))

    def __repr__(self) -> str:
        if not self.safe:
            return f"<Result: {self.status}>"
        return (
            f"<Result: {self.status}, cost {self.cost:.10g}, {len(self.suppressed)} cells hidden>"
        )

    def _of_each_measure(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        frames = {measure: getattr(own, name) for measure, own in self.measures.items()}
        filled = {measure: frame for measure, frame in frames.items() if len(frame)}
        frame: pd.DataFrame = pd.concat(filled or frames, names=["measure"])
        return frame.reset_index(0, allow_duplicates=True).reset_index(drop=True)

    def _table(self) -> Table:
        if self.table is None:
            raise InputError("a loaded result has no table: use audit(table, result.suppressed)")
        return self.table
