"""What a finished script gives: its entities as pandas objects, and the verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from csp_ampl.api.verdict.findings import Verdict, as_data, headline
from csp_ampl.api.verdict.layout import Entities
from csp_ampl.api.verdict.watching import SolveSummary
from csp_ampl.formats.atomic import check_outputs, write_text
from csp_ampl.formats.json_text import format_json, plain

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class ScriptRun:
    """`run["y"]` or `run["Relation.dual"]` is a Series, a set an Index, and a scalar a number."""

    engine: str
    verdicts: tuple[Verdict, ...]  # one for each table that the script found a pattern for
    exit_code: int  # that the script gave to `exit`
    _values: Entities
    _solves: Sequence[SolveSummary]
    _files: Sequence[Path]  # that it read or wrote

    @property
    def verdict(self) -> Verdict | None:
        """The first that is unsafe, or else the last."""
        unsafe = [verdict for verdict in self.verdicts if not verdict.safe]
        return next(iter([*unsafe, *self.verdicts[-1:]]), None)

    @property
    def entities(self) -> dict[str, str]:
        """Each name with its kind, such as `parameter` or `variable`."""
        return self._values.kinds()

    @cached_property
    def solves(self) -> "pd.DataFrame":
        """One row a solve: problem, result, objective, table and master. Empty on `ampl`."""
        import pandas as pd

        frame = pd.DataFrame(list(self._solves), columns=SolveSummary._fields)
        return frame.astype({"objective": float, "table": "Int64", "master": bool})

    def __getitem__(self, name: str) -> Any:
        import pandas as pd

        entity, _, suffix = name.partition(".")
        if entity not in self.entities:
            raise KeyError(f"the script has no {entity}: it has {', '.join(self.entities)}")
        values = self._values.values(entity, suffix or None)
        if self.entities[entity] == "set":
            values = {key: _index(members) for key, members in values.items()}
        if () in values:
            return values[()]
        return pd.Series(list(values.values()), _index(list(values)), name=name)

    def __contains__(self, name: object) -> bool:
        return name in self.entities

    def save(self, path: str | PathLike[str]) -> None:
        """Write the verdicts as JSON. They name sensitive cells, so it is confidential."""
        check_outputs([path], self._files)
        document = {
            "format_version": FORMAT_VERSION,
            "engine": self.engine,
            **as_data(self.verdict),
            "verdicts": [as_data(verdict) for verdict in self.verdicts],
        }
        write_text(path, format_json({key: plain(value) for key, value in document.items()}))

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the master's objective by solve, as .png, .svg or .pdf."""
        from csp_ampl.report.plot import MasterCourse, save_master_plot

        check_outputs([path], self._files)
        courses = [
            MasterCourse(
                title=f"{Path(verdict.source).name or 'The table'}: "
                + (headline(verdict) if verdict.safe else "unsafe"),
                objectives=[s.objective for s in self._solves if s.master and s.table == number],
                optimum=verdict.optimum,
            )
            for number, verdict in enumerate(self.verdicts, 1)
        ]
        if not courses:  # with no pattern to go by, the master is known by its name, or comes last
            problems = [solve.problem for solve in reversed(self._solves)]
            name = min(problems, key=lambda each: "master" not in each.lower(), default="")
            objectives = [solve.objective for solve in self._solves if solve.problem == name]
            courses = [MasterCourse(name and f"problem {name}", objectives, None)]
        save_master_plot(courses, Path(path))

    def __repr__(self) -> str:
        said = "no verdict" if self.verdict is None else headline(self.verdict)
        return f"<ScriptRun on {self.engine}: {said}>"


def _index(subscripts: Sequence[tuple[Any, ...]]) -> "pd.Index[Any]":
    import pandas as pd

    index: pd.Index[Any] = pd.Index([key[0] if len(key) == 1 else key for key in subscripts])
    return index
