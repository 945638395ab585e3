"""What the modelled engines ask of their adapters: run one model on its data."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Protocol

import numpy as np

from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Floats
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.solvers.program import Effort, Outcome


class Indexed(NamedTuple):
    """A variable or a constraint of a model, such as `y {1 .. 9}`."""

    name: str
    subscripts: range

    def array(self, values: Mapping[int, float]) -> Floats:
        """Its values in order. One that the translator has dropped is 0."""
        return np.array([values.get(key, 0.0) for key in self.subscripts], dtype=float)


@dataclass(frozen=True)
class Job:
    """A model, its data, and the names to read back."""

    model: str
    data: Sequence[str]
    objective: str
    variable: Indexed
    constraint: Indexed | None = None  # whose duals are wanted
    integer: bool = False  # if not, integrality is dropped
    options: Mapping[str, str] = field(default_factory=dict)  # the user's, for the solver

    @property
    def is_master(self) -> bool:
        """A master chooses the pattern, which is always called `y`."""
        return self.variable.name == "y"

    @contextmanager
    def files(self, within: Path | None = None) -> Iterator[list[Path]]:
        """The model's file and then the data's, under names of ours in a private folder.

        They are ASCII: a label has the same escapes in each, and messages always decode.
        """
        with TemporaryDirectory(prefix="csp-ampl-", dir=within) as folder:
            names = ["model.mod", *(f"data{number}.dat" for number in range(len(self.data)))]
            paths = [Path(folder, name) for name in names]
            for path, text in zip(paths, [self.model, *self.data], strict=True):
                path.write_bytes(f"{text}\n".encode("ascii", "backslashreplace"))
            yield paths


class Rejection(EngineError):
    """The translator found fault with a job's text."""

    def __init__(
        self,
        message: str,
        file: int | None = None,
        line: int = 0,
        marked: ScriptError | None = None,
    ) -> None:
        super().__init__(message)
        self.file, self.line = file, line  # `file` indexes `Job.files`, where it is known
        self.marked = marked  # the same fault, from a translator that points into the line


class Adapter(Protocol):
    """A translator with a solver behind it. No job leaves anything behind for the next."""

    name: str

    def run(self, job: Job, effort: Effort) -> Outcome:
        """`x` and `duals` go by subscript, and all but `bound` have the model's own sense."""

    def close(self) -> None: ...
