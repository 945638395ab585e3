"""`csp-ampl generate`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from csp_ampl.cli import options
from csp_ampl.cli.convert import check_target, write_target
from csp_ampl.core.errors import InputError


def generate_command(
    dim: Annotated[
        list[str],
        Option(
            metavar="N[/N...]",
            help="A dimension: 50 for 50 categories, 10/5 for 10 groups of 5. Repeatable.",
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUT", help="A .dat, .jj, .lp or .mps file.")
    ],
    sensitive: Annotated[
        float, Option(metavar="SHARE", help="The sensitive share of non-empty inner cells, 0 to 1.")
    ] = 0.05,
    empty: Annotated[
        float, Option(metavar="SHARE", help="The empty share of inner cells, 0 to 1.")
    ] = 0.05,
    seed: options.Seed = 0,
) -> None:
    """Write a seeded random table, with all its totals."""
    from csp_ampl.api.generate import generate

    dimensions = [_branchings(text) for text in dim]
    check_target(output, [])
    write_target(generate(dimensions, sensitive=sensitive, empty=empty, seed=seed), output)


def _branchings(text: str) -> list[int]:
    counts = [count.strip() for count in text.split("/")]
    if not all(re.fullmatch(r"[1-9][0-9]{0,17}", count) for count in counts):
        raise InputError(f"--dim takes whole numbers from 1, as in 50 or 10/5, not {text!r}")
    return [int(count) for count in counts]
