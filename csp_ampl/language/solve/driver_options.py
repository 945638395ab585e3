"""What becomes of a script's `cplex_options`, or of another driver's."""

from dataclasses import dataclass, field

from csp_ampl.language.syntax.tokens import as_number
from csp_ampl.solvers.option_names import RELAX, highs_name, in_solvers_terms, is_without_effect
from csp_ampl.solvers.option_strings import settings_in


@dataclass
class DriverOptions:
    native: dict[str, str] = field(default_factory=dict)  # under the solver's own names
    relax: bool = False  # integrality is to be ignored
    ignored: list[str] = field(default_factory=list)  # a driver's, but with no meaning here
    unknown: dict[str, str] = field(default_factory=dict)  # perhaps native, perhaps misspelt


def read_driver_options(text: str, solver: str, sign: int = 1) -> DriverOptions:
    """`solver` is highs or cplex. `sign` is -1 if it minimises a negated objective."""
    options = DriverOptions()
    wrong_side = "lowercutoff" if sign > 0 else "uppercutoff"
    for written, value, _ in settings_in(text):
        name, number = written.lower(), as_number(value)
        if number is not None:
            value = f"{number * sign if name.endswith('cutoff') else number:.17g}"
        usable = number is not None or value in ("", "on", "off")
        native = in_solvers_terms(solver, name, value) if usable else None
        if name in RELAX:
            options.relax = value != "0"
        elif name == wrong_side or highs_name(name) == "threads" or is_without_effect(name):
            options.ignored.append(written)  # a script gets one core
        elif native is not None and not {"", "on"} & set(native.values()):
            options.native |= native
        else:
            options.unknown[written] = value
    return options
