"""Say briefly what was understood of a grid, and what was not."""

import shlex
from collections.abc import Iterator, Sequence

from csp_ampl.core.errors import InputError
from csp_ampl.tabulate.grids.arithmetic import Set
from csp_ampl.tabulate.grids.corrections import NESTING
from csp_ampl.tabulate.grids.derived import Derived, says_plainly
from csp_ampl.tabulate.grids.grid import SIDES, Line, short_names
from csp_ampl.tabulate.grids.model import Model
from csp_ampl.tabulate.grids.sums import Equation
from csp_ampl.tabulate.identities.lines import RATIO_WORDS

_LISTED = 8  # findings of a kind
_TERMS = 4  # of a sum, that are all named


def refuse_unexplained(model: Model, *, recompute_totals: bool) -> None:
    source = model.grid.source
    if lines := model.unexplained:
        place = shlex.quote(lines[0].place)
        raise InputError(
            f"{source}: no formula gives the figures of {_places(lines)}, and they are not counts, "
            f"so they might give hidden cells away. Give --leave-out {place}, or --derived {place} "
            "to hide each figure whenever a count in line with it is hidden. If they are values "
            f"like the others, give --coincidence {place}"
        )
    if (lines := model.false_totals) and not recompute_totals:
        place = lines[0].place
        raise InputError(
            f"{source}: {_places(lines)} is no sum of the lines around it. Mend the figures, name "
            f"its parts with --subtotal '{place} = A + B', or give --coincidence '{place}' if it "
            "is not a total"
        )
    if lines := model.unplaced:
        raise InputError(
            f"{source}: {_places(lines)} may be sums of other lines, and the figures do not tell "
            "of which, so a hidden count might follow by subtraction. Name the parts with "
            f"--subtotal '{lines[0].place} = A + B' or --hierarchy, or give --coincidence "
            f"{NESTING} if they have none among the lines"
        )


def describe(model: Model) -> Iterator[str]:
    for axis, word in enumerate(SIDES):
        every = short_names(model.grid.sides[axis])
        names = short_names(model.sides[axis].lines)
        sure = [_equation(one, names) for one in model.equations[axis] if not one.doubtful]
        yield _listed(f"Sums of {word}s", sure) if sure else f"No {word} is a sum of others."
        if doubtful := [one for one in model.equations[axis] if one.doubtful]:
            place = model.sides[axis].lines[doubtful[0].totals[0]].place
            yield _listed(
                f"These sums of {word}s may be chance. They are protected, but no total rests on "
                f"them. Confirm one with --subtotal, or deny it as with --coincidence '{place}'",
                [_equation(one, names) for one in doubtful],
            )
        for presumed, heading in (
            (False, f"These {word}s are hidden wherever a count that they come from is"),
            (
                True,
                f"No formula gives these {word}s, so they are hidden wherever a count in line with "
                "them is. A count behind them that the grid lacks is not protected",
            ),
        ):
            chosen = [one for one in model.derived[axis] if one.is_presumed == presumed]
            if chosen:
                yield _listed(heading, [_derived(one, every[one.line], names) for one in chosen])
    like_ratios = [
        line
        for line in model.taken_as_counts
        if says_plainly(line) or any(map(RATIO_WORDS.search, line.labels))
    ]
    if like_ratios:
        yield (
            f"{_places(like_ratios)}: taken as counts, since no formula gives them. If they are "
            "percentages or rates, give --derived."
        )


def _listed(heading: str, findings: Sequence[str]) -> str:
    more = [f"and {len(findings) - _LISTED:,} more"] * (len(findings) > _LISTED + 1)
    return "\n  ".join([f"{heading}:", *(findings[:_LISTED] if more else findings), *more])


def _places(lines: Sequence[Line]) -> str:
    named = ", ".join(f"{line.label!r} ({line.place})" for line in lines[:_LISTED])
    return named + f" and {len(lines) - _LISTED:,} more" * (len(lines) > _LISTED)


def _sum(lines: Set, names: Sequence[str]) -> str:
    if len(lines) <= _TERMS:
        return " + ".join(repr(names[line]) for line in lines)
    return f"{names[lines[0]]!r} + ... + {names[lines[-1]]!r} ({len(lines):,} parts)"


def _equation(one: Equation, names: Sequence[str]) -> str:
    text = f"{_sum(one.totals, names)} = {_sum(one.parts, names)}"
    if one.fit.has_rest:
        return f"{text} + a rest that is not shown"
    return f"{text}, but for {one.fit.misses:,} of its figures" if one.fit.misses else text


def _derived(one: Derived, name: str, names: Sequence[str]) -> str:
    formula = one.formulas[0]
    if one.is_presumed:
        return f"{name!r} follows {_sum(formula.lines, names).replace(' + ', ', ')}"
    terms = [f"({_sum(own, names)})" if len(own) > 1 else _sum(own, names) for own in formula.terms]
    return f"{name!r} = {formula.text.format(*terms)}"
