"""Which files `solve` reads and writes for each of its tables."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from csp_ampl.cli.outputs import Outputs
from csp_ampl.cli.terminal import note
from csp_ampl.core.errors import InputError

FILE_SUFFIXES = (".json", ".png", ".svg", ".pdf", ".html", ".htm")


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
