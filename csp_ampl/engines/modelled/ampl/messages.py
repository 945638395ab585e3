"""What passes between the `ampl` adapter and its child process. Both import it, so it is light."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

_LONGEST_MESSAGE = 400  # characters of AMPL's, which may list a whole set


class AmplRequest(NamedTuple):
    """Read a model and its data, solve, and fetch what is named."""

    files: Sequence[str]
    options: Mapping[str, str | int]  # AMPL's
    objective: str
    variable: str
    duals: str | None
    bound: bool


class AmplFault(NamedTuple):
    """The first error or warning that AMPL gave."""

    message: str
    reading: bool  # it came before the solve
    source: str = ""
    line: int = 0


class AmplReport(NamedTuple):
    """What AMPL holds after a solve. Whether any of it means something depends on `code`."""

    code: int  # solve_result_num
    exit_code: int  # the driver's
    said: str
    values: Mapping[int, float]
    duals: Mapping[int, float]
    objective: float
    bound: float | None


WITH_A_POINT = {*range(200), *range(400, 450)}
"""The values of solve_result_num after which the variables hold what the solver found."""


def one_line(message: object) -> str:
    text = " ".join(str(message).replace("\b", "").split())
    half = _LONGEST_MESSAGE // 2
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[:half]} ... {text[5 - half :]}"
