"""Where a command's outputs go: --json, --plot and --report, for one table or for each of many."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from csp_ampl.cli.terminal import note
from csp_ampl.core.errors import InputError
from csp_ampl.core.text import reason

if TYPE_CHECKING:
    from csp_ampl.result import Result

FILE_SUFFIXES = (".json", ".png", ".svg", ".pdf", ".html", ".htm")


@dataclass(frozen=True)
class Outputs:
    json: Path | None = None
    plot: Path | None = None
    report: Path | None = None

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.json, self.plot, self.report) if path is not None]

    @property
    def checkpoint(self) -> Path | None:
        """Where to save the best pattern so far: --json, unless that is a pipe or a device."""
        json = self.json
        return json if json is not None and (json.is_file() or not json.exists()) else None

    def check(
        self,
        inputs: Iterable[Path | None],
        *,
        also: Iterable[Path | None] = (),
        start: Path | None = None,
    ) -> None:
        """Refuse now what could not be written later, these files and `also` those.

        No output may replace an input, except that --json may replace `start`.
        """
        from csp_ampl.formats.atomic import check_outputs

        if self.plot is not None:
            from csp_ampl.report.plot import plot_format

            plot_format(self.plot)
        if self.report is not None and self.report.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{self.report}: the report is a web page, so name it .html")
        check_outputs([*self.paths, *also], [*inputs, None if self.continues(start) else start])

    def continues(self, start: Path | None) -> bool:
        """Whether the result is to replace the one that the run starts from."""
        return (
            start is not None and self.json is not None and start.resolve() == self.json.resolve()
        )

    def save_result(self, result: "Result", *, start: Path | None = None) -> None:
        if self.continues(start) and not result.safe:
            note(f"{start} is left as it was: this run has no pattern to put in its place")
        elif self.json is not None:
            result.save(self.json)

    def draw(self, result: "Result", *, jobs: int | None = None, seconds: float = math.inf) -> None:
        """The report leaves out its intervals if they would make this take over `seconds`."""
        deadline = monotonic() + seconds
        if self.plot is not None:
            from csp_ampl.report.plot import save_plot

            save_plot(result, self.plot)
        if self.report is not None:
            from csp_ampl.report.html.page import save_page

            if not save_page(result, self.report, jobs=jobs, seconds=deadline - monotonic()):
                note(
                    f"Note: {self.report} lacks attacker intervals, which did not fit in the time "
                    "limit. `csp-ampl audit` gives them."
                )


@dataclass(frozen=True)
class TableFiles:
    table: Path
    outputs: Outputs
    start: Path | None


def plan(
    tables: Sequence[Path], wanted: Outputs, start: Path | None, inputs: Sequence[Path | None]
) -> list[TableFiles]:
    """Name every output, and check that it can be written and replaces no input.

    A path is a folder, with a file for each table, if it is one already or there are many tables.
    """
    from csp_ampl.formats import sources
    from csp_ampl.formats.atomic import check_outputs

    many = len(tables) > 1
    if many:
        _make_folders(wanted.paths, start)

    def file(path: Path | None, name: str) -> Path | None:
        return path / name if path is not None and path.is_dir() else path

    entries = []
    for table, name in _names(tables).items():
        outputs = Outputs(
            file(wanted.json, f"{name}.json"),
            file(wanted.plot, f"{name}.png"),
            file(wanted.report, f"{name}.html"),
        )
        earlier = file(start, f"{name}.json")
        if earlier is not None and earlier != start and not earlier.exists():
            note(f"Note: there is no {earlier}, so {table} starts afresh")
            earlier = None
        outputs.check([], start=earlier)
        entries.append(TableFiles(table, outputs, earlier))
    everything = [path for entry in entries for path in entry.outputs.paths]
    check_outputs(everything, [*chain.from_iterable(map(sources, tables)), *inputs])
    return entries


def _make_folders(folders: Sequence[Path], start: Path | None) -> None:
    for folder in folders:
        if not folder.is_dir() and (folder.exists() or folder.suffix.lower() in FILE_SUFFIXES):
            raise InputError(f"{folder}: name a folder, since each of the tables gets its own file")
    if start is not None and not start.is_dir() and start not in folders:
        raise InputError(f"{start}: with several tables, --start names an earlier --json folder")
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)


def _names(tables: Sequence[Path]) -> dict[Path, str]:
    """A table's stem; or where stems clash, as much of the path as tells the tables apart."""
    places = {Path(os.path.abspath(table)): table for table in tables}
    stems = Counter(place.stem.casefold() for place in places)
    clashing = [place for place in places if stems[place.stem.casefold()] > 1]
    common = os.path.commonpath(clashing) if clashing else ""
    return {
        table: "-".join(place.relative_to(common).parts) if place in clashing else place.stem
        for place, table in places.items()
    }


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        why = "a file has that name" if isinstance(error, FileExistsError) else reason(error)
        raise InputError(f"cannot make the folder {folder}: {why}") from None
