"""Tell the user what was presumed of their data, and what they gave that has no effect."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from csp_ampl.core.table import Table
from csp_ampl.tabulate.bounds import Response
from csp_ampl.tabulate.cells import Tabulated
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.rules import Rule

# What becomes of an option on which linked tables differ.
_SETTLED = {
    "value": "they are taken for one response, and published under the first name",
    "cost": "a cell that they share has one table's cost, and all costs are added up",
    "contributor": "sole contributors are matched across tables only where their ids agree",
    "singletons": "all of them are protected against sole contributors",
    "sums": "sums of sensitive cells are protected in all of them",
    "signed": "the outsider is taken to know signs in all of them",
}


def on_response(response: Response, tables: Sequence[Tabulated]) -> Iterator[str]:
    signed = any(table.part.spec.signed for table in tables)
    if response is Response.COUNTS and signed:
        yield "--signed is not used: the values are counts, which no reader takes to be negative."
    if response is Response.PRESUMED_COUNTS:
        yield (
            "The values are whole numbers and may be counts, so the outsider is taken to know "
            "that a cell which is not empty or 0 holds at least 1."
        )
        if any(table.cells["count"].notna().any() for table in tables):
            yield (
                "Rules count contributors, not the units of the value. If a row says how many "
                "people it stands for, tabulate a column of ones with that one as --weight."
            )
    if response is Response.AMOUNTS and any(table.cells["negative"].any() for table in tables):
        yield (
            "The data has negative values. The outsider is taken to know the sign of each cell "
            "whose contributions agree in sign. If any cell could have either, give --signed."
        )


def on_rules(tables: Sequence[Tabulated], given: pd.DataFrame) -> Iterator[str]:
    """`given` are the cells of all the tables, with the levels that the user gave."""
    unlevelled = (given["marked"] & (given["lpl"].isna() | given["upl"].isna())).any()
    for table in tables:
        part = table.part
        where = f" in table {part.name}" * (len(tables) > 1)
        for text, rule in zip(part.spec.rules, part.rules, strict=True):
            if rule.kind == "manual" and not unlevelled:
                lacking = "marked cell lacks a level" if given["marked"].any() else "cell is marked"
                yield f"Rule {text} has no effect: no {lacking}."
            elif reason := _why_idle(rule, table.cells):
                yield f"Rule {text}{where} {reason}."
            elif rule.of_counts and not table.whole:
                yield (
                    f"Rule {text}{where} takes the values for counts, though they are not whole "
                    "numbers. To go by the contributors to an amount, use freq=M."
                )
        if part.spec.unweighted and not part.spec.weight:
            yield f"--unweighted{where} is not used: there is no --weight."
        elif part.spec.unweighted and any(rule.of_counts for rule in part.rules):
            yield (
                f"The rules small and group{where} go by the weighted values, even with "
                "--unweighted. To hide cells of few respondents, add freq=M."
            )
        if part.spec.top and not any(rule.depth for rule in part.rules):
            yield (
                f"The largest contributions{where} ({', '.join(part.spec.top)}) are not used: "
                "only the rules p and nk look at them."
            )


def _why_idle(rule: Rule, cells: pd.DataFrame) -> str | None:
    count = cells["count"][cells["count"] > 0]
    value = cells["value"][count.index]
    if rule.kind == "zero" and cells["could_be_zero"].any():
        return (
            None if (cells["value"][~cells["empty"]] == 0).any() else "flags nothing: no count is 0"
        )
    if rule.kind == "zero" and not (value == 0).any():
        return "flags nothing: no cell with contributors is 0, and empty cells are shown as empty"
    if rule.kind == "freq" and rule.first <= 1 and not (count < rule.first).any():
        return "flags nothing: freq=M flags cells with fewer than M contributors"
    if rule.kind == "nk" and rule.second == 100:
        return "flags nothing: no share is over 100%"
    if rule.depth and len(count) and ((value - count).abs() < cells["unit"].min() / 2).all():
        return "is meant for amounts: on counts it flags only the smallest cells, as freq does"
    return None


def on_links(tables: Sequence[Tabulated]) -> Iterator[str]:
    for option, outcome in _SETTLED.items():
        if len({getattr(table.part.spec, option) for table in tables}) > 1:
            yield f"The linked tables differ in `{option}`: {outcome}."


def on_limits(given: pd.DataFrame, cells: pd.DataFrame, space: Space) -> Iterator[str]:
    """The bounds and levels in `given` that are not those of the finished `cells`."""
    levels, used, sensitive = given[["lpl", "upl"]], cells[["lpl", "upl"]], cells["sensitive"]
    for changed, words in (
        (
            (given["lower"] < cells["lower"]) | (given["upper"] > cells["upper"]),
            "The bound given for {} is not used: a reader knows a closer one, from signs or counts."
            " For a response that can take either sign, give --signed.",
        ),
        (
            (levels > 0).any(axis=1) & ~sensitive,
            "The level given for {} is not used: only sensitive cells have levels.",
        ),
        (
            (levels < used).any(axis=1) & sensitive,
            "The level given for {} is raised to a rule's, or to one unit of the last decimal.",
        ),
        (
            (levels > used).any(axis=1) & sensitive,
            "The level given for {} is cut at the bound that any reader knows.",
        ),
    ):
        if changed.any():
            yield words.format(space.show_some(cells.index[changed].to_numpy()))


def on_table(table: Table) -> Iterator[str]:
    if table.rhs.any():
        yield "Some totals differ from their parts by rounding. They are published as given."
    if table.forced.any() and not table.sensitive.any():
        yield "Cells are marked as hidden but none as sensitive, so nothing needs protection."


def on_codes(space: Space) -> Iterator[str]:
    for dimension in space.dimensions:
        spellings = defaultdict(list)
        for code in dimension.codes:
            spellings[code.casefold()].append(repr(code))
        if alike := next((codes for codes in spellings.values() if len(codes) > 1), None):
            yield f"Codes {' and '.join(alike)} of {dimension.name} are taken as different codes."
