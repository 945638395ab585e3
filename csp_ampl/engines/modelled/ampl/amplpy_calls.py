"""Start AMPL and solve jobs. amplpy holds the GIL for a whole solve, so this is in a child."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from csp_ampl.core.errors import EngineError
from csp_ampl.engines.modelled.ampl.messages import (
    WITH_A_POINT,
    AmplFault,
    AmplReport,
    AmplRequest,
    one_line,
)

try:
    import amplpy
except (ImportError, OSError) as error:
    raise EngineError(f"amplpy cannot be imported ({error})") from None


class AmplOutput(amplpy.OutputHandler):  # type: ignore[misc]
    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show

    def output(self, kind: object, msg: str) -> None:
        self._show(msg)


class AmplFaults(amplpy.ErrorHandler):  # type: ignore[misc]
    """Collects rather than raises, which amplpy would defer. Real faults come as warnings too."""

    def __init__(self) -> None:
        self.found: list[Any] = []
        self.warnings: list[Any] = []  # among them

    def error(self, exception: object) -> None:
        self.found.append(exception)

    def warning(self, exception: object) -> None:
        self.found.append(exception)
        self.warnings.append(exception)


def start_ampl(output: AmplOutput, faults: AmplFaults) -> Any:
    try:
        ampl = amplpy.AMPL()
    except (RuntimeError, SystemError, OSError) as error:
        raise EngineError(f"AMPL does not start ({one_line(error)})") from None
    ampl.set_output_handler(output)
    ampl.set_error_handler(faults)
    # The .nl files hold the table's values, and a start-up file may have named another place.
    ampl.set_option("TMPDIR", os.environ["TMPDIR"])
    return ampl


class AmplSession:
    """One running AMPL."""

    def __init__(self) -> None:
        self._said: list[str] = []
        self._faults = AmplFaults()
        self._ampl = start_ampl(AmplOutput(self._said.append), self._faults)

    def solve(self, request: AmplRequest) -> AmplReport | AmplFault:
        ampl, faults = self._ampl, self._faults.found
        try:
            ampl.reset()
            faults.clear()
            self._said.clear()
            for number, file in enumerate(request.files):
                (ampl.read_data if number else ampl.read)(file)
                if faults:
                    return self._fault(reading=True)
            for name, value in request.options.items():
                ampl.set_option(name, value)
            ampl.eval("solve;")
            report = None if faults else self._report(request)
        except Exception as error:  # amplpy's errors share no narrower base
            faults.append(error)
            report = None
        return self._fault(reading=False) if faults or report is None else report

    def close(self) -> None:
        with suppress(RuntimeError):  # AMPL has died already
            self._ampl.close()

    def _report(self, request: AmplRequest) -> AmplReport:
        ampl, said = self._ampl, "".join(self._said)
        code = int(ampl.get_value("solve_result_num"))
        exit_code = int(ampl.get_value("solve_exitcode")) if code < 0 else 0
        if exit_code == 0 and code < 0:  # `option solver_msg 0` keeps it out of the output
            said = str(ampl.get_value("solve_message")) or said
        values, duals, objective = {}, {}, math.inf
        if code in WITH_A_POINT:
            values = ampl.get_variable(request.variable).get_values().to_dict()
            if request.duals:
                duals = ampl.get_constraint(request.duals).get_values("dual").to_dict()
            objective = float(ampl.get_objective(request.objective).value())
        bound = self._bound(request.objective) if request.bound else None
        return AmplReport(code, exit_code, said, values, duals, objective, bound)

    def _bound(self, objective: str) -> float | None:
        """The suffix exists only if the driver returned it, so its absence is no fault."""
        before, bound = len(self._faults.found), None
        with suppress(Exception):
            bound = float(self._ampl.get_value(f"{objective}.bestbound"))
        if self._faults.found[before:]:
            del self._faults.found[before:]
            return None
        return bound

    def _fault(self, *, reading: bool) -> AmplFault:
        fault = self._faults.found[0]
        if not isinstance(fault, amplpy.AMPLException):
            return AmplFault(one_line(fault), reading)
        source, line = str(fault.get_source_name()), fault.get_line_number()
        return AmplFault(one_line(fault.get_message()), reading, source, line)
