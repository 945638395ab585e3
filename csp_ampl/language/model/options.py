"""AMPL's options, which are all strings. Each problem has its own copy."""

import math

from csp_ampl.language.syntax.tokens import as_number

DEFAULT_OPTIONS = {
    "display_1col": "20",
    "display_eps": "0",
    "display_max_2d_cols": "0",
    "display_precision": "6",
    "display_round": "",
    "display_transpose": "0",
    "display_width": "79",
    "expand_precision": "6",
    "expand_round": "",
    "gutter_width": "3",
    "objective_precision": "10",
    "omit_zero_cols": "0",
    "omit_zero_rows": "0",
    "presolve": "10",
    "print_precision": "0",
    "print_round": "",
    "print_separator": " ",
    "randseed": "1",
    "relax_integrality": "0",
    "show_stats": "0",
    "solution_precision": "0",
    "solution_round": "",
    "solver": "highs",
    "solver_msg": "1",
}


class OptionTable(dict[str, str]):
    def number(self, name: str) -> float:
        """The default stands in for a value that is no finite number."""
        value = as_number(self.get(name, "").strip())
        if value is None or not math.isfinite(value):
            return float(DEFAULT_OPTIONS[name])
        return value

    def rounding(self, command: str) -> tuple[int, int | None]:
        """The significant digits and the decimal places, as `number_text` takes them."""
        places = as_number(self.get(f"{command}_round", "").strip())
        usable = places is not None and math.isfinite(places)
        return int(self.number(f"{command}_precision")), int(places or 0) if usable else None
