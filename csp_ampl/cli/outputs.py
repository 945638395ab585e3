"""The files that a solve writes on request: --json, --plot and --report."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from csp_ampl.cli.terminal import note
from csp_ampl.core.errors import InputError

if TYPE_CHECKING:
    from csp_ampl.core.table import Table
    from csp_ampl.result import Result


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

    def seconds_to_write(self, table: "Table") -> float:
        """A rough guess, to keep back from the time limit. Most goes on the report's audit."""
        seconds = 0.3 if self.plot else 0.0
        if self.report:
            seconds += 1.0 + len(table) / 20_000 + (int(table.sensitive.sum()) / 1000) ** 2
        return seconds

    def save_result(self, result: "Result", *, start: Path | None = None) -> None:
        if self.continues(start) and not result.safe:
            note(f"{start} is left as it was: this run has no pattern to put in its place")
        elif self.json is not None:
            result.save(self.json)

    def draw(self, result: "Result", *, jobs: int | None = None) -> None:
        if self.plot is not None:
            from csp_ampl.report.plot import save_plot

            save_plot(result, self.plot)
        if self.report is not None:
            from csp_ampl.report.html.page import save_page

            save_page(result, self.report, jobs=jobs)
