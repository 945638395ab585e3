"""A stand-in for `amplpy` that really runs the files it is given, through MathProg.

It shares no code with the product: GLPK translates and also solves. It knows only the calls and
options that are written here, and records any other as refused. Only whole scripts, which
MathProg cannot run, go to the product's interpreter.

The product's child process imports it under amplpy's name. So a test talks to it through the
folder that $AMPL_STAND_IN names: orders go into one file, and events come back in another.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import swiglpk as glpk

# Names that MathProg allows and AMPL does not (the AMPL book, table A-1).
RESERVED = re.compile(
    r"\b(?:set|param|var|minimize|maximize|to)\s+(Current|IN|INOUT|Initial|LOCAL|OUT|all|binary"
    r"|check|complements|contains|default|dimen|environ|exists|forall|integer|logical|max|min"
    r"|option|setof|suffix|sum|symbolic|table|while|_\w*|solve_\w+)\b"
)
DRIVER_OPTIONS = {
    *("lim:time", "timelim", "mip:gap", "mipgap", "mip:gapabs", "mipgapabs", "inttol"),
    *("tech:threads", "threads", "tech:outlev", "outlev", "tech:seed", "seed", "mip:bestbound"),
}


KNOWN_OPTIONS = {
    *("solver", "highs_options", "cplex_options", "mp_options"),
    *("presolve", "relax_integrality", "TMPDIR"),
}


def orders():
    return json.loads(Path(os.environ["AMPL_STAND_IN"], "orders").read_text())


def record(kind, **facts):
    with Path(os.environ["AMPL_STAND_IN"], "events").open("a") as events:
        events.write(json.dumps({"kind": kind, "pid": os.getpid(), **facts}) + "\n")


class OutputHandler:
    def output(self, kind, msg):
        print(msg)


class ErrorHandler:
    def error(self, ampl_exception):
        raise ampl_exception

    def warning(self, ampl_exception):
        raise ampl_exception


class AMPLException(Exception):
    def get_source_name(self):
        return self.args[0]

    def get_line_number(self):
        return self.args[1]

    def get_message(self):
        return self.args[3]


class Refused(AssertionError):
    pass


class TranslationError(Exception):
    pass


@contextmanager
def translated(model, data=(), generate=True):
    """The workspace after reading these files, and the list that catches GLPK's output."""
    output = []
    hook = output.append
    glpk.glp_term_hook(hook)
    workspace = glpk.glp_mpl_alloc_wksp()
    try:
        if (
            glpk.glp_mpl_read_model(workspace, str(model), 1)
            or any(glpk.glp_mpl_read_data(workspace, str(file)) for file in data)
            or (generate and glpk.glp_mpl_generate(workspace, None))
        ):
            file, line, message = re.search(
                r"(.*):(\d+): (?!warning)(.*)", "".join(output)
            ).groups()
            raise TranslationError(file, int(line), message)
        yield workspace, output
    finally:
        glpk.glp_mpl_free_wksp(workspace)
        glpk.glp_term_hook(None)


def solve_files(model, data, relax=False):
    """AMPL's solve_result_num, the objective, and the values and the duals by name."""
    with translated(model, data) as (workspace, _):
        problem = glpk.glp_create_prob()
        glpk.glp_mpl_build_prob(workspace, problem)
        try:
            return _optimise(problem, integer=glpk.glp_get_num_int(problem) > 0 and not relax)
        finally:
            glpk.glp_delete_prob(problem)


def _optimise(problem, integer):
    glpk.glp_simplex(problem, None)
    status = glpk.glp_get_status(problem)
    if integer and status == glpk.GLP_OPT:
        settings = glpk.glp_iocp()
        glpk.glp_init_iocp(settings)
        settings.tol_int, settings.br_tech = 1e-7, glpk.GLP_BR_PCH
        glpk.glp_intopt(problem, settings)
        status = glpk.glp_mip_status(problem)
    code = {glpk.GLP_OPT: 0, glpk.GLP_NOFEAS: 200, glpk.GLP_UNBND: 300}.get(status, 500)
    value = glpk.glp_mip_col_val if integer else glpk.glp_get_col_prim
    columns = range(1, glpk.glp_get_num_cols(problem) + 1)
    rows = () if integer else range(1, glpk.glp_get_num_rows(problem) + 1)
    return (
        code,
        (glpk.glp_mip_obj_val if integer else glpk.glp_get_obj_val)(problem),
        {glpk.glp_get_col_name(problem, j): value(problem, j) for j in columns},
        {glpk.glp_get_row_name(problem, i): glpk.glp_get_row_dual(problem, i) for i in rows},
    )


def members(name, values):
    found = {re.fullmatch(rf"{name}\[(\d+)\]", key): value for key, value in values.items()}
    return {int(key[1]): value for key, value in found.items() if key}


class Strict:
    """Refuses what it does not define."""

    def __getattr__(self, name):
        self._refuse(f"{type(self).__name__}.{name}")

    def _refuse(self, what):
        record("refused", what=what)
        raise Refused(what)


class DataFrame(Strict):
    def __init__(self, values):
        self._values = values

    def to_dict(self):
        return dict(self._values)

    def to_list(self, skip_index=False):
        """Rows are tuples, unless there is only one column."""
        return [row[0] if len(row) == 1 else row for row in self._values]


class Entity(Strict):
    def __init__(self, values, name):
        self._values, self._name = values, name

    def indexarity(self):
        return self._values.dimension(self._name)

    def to_string(self):
        return f"var {self._name}{' binary' * self._values.is_integer(self._name)};"


class Variable(Strict):
    def __init__(self, values, suffix=None):
        self._values, self._suffix = values, suffix

    def get_values(self, suffixes=None):
        if suffixes != self._suffix:
            self._refuse(f"the suffix {suffixes}")
        return DataFrame(self._values)


class Constraint(Variable):
    pass


class Objective(Strict):
    def __init__(self, value):
        self._value = value

    def value(self):
        return self._value


class AMPL(Strict):
    """The orders are `drivers`, `known` and `unknown` options, and what to do `after` some solves.

    That is from the solve numbered `first`, the trial being 1, or only after a `master`.
    """

    def __init__(self, environment=None):
        self.closed, self.solves, self.options = False, 0, {}
        self.script, self.running = None, True  # the values that a script has left
        self.sound = set()  # the models that have been parsed without a fault
        self.output, self.errors = OutputHandler(), ErrorHandler()
        self.reset()
        record("started", folder=os.environ.get("TMPDIR"), keeper=os.getppid())

    def set_output_handler(self, output_handler):
        assert isinstance(output_handler, OutputHandler)
        self.output = output_handler

    def set_error_handler(self, error_handler):
        assert isinstance(error_handler, ErrorHandler)
        self.errors = error_handler

    def close(self):
        self.closed = True
        record("closed")

    def reset(self):
        self._alive()
        self.model, self.data, self.text = None, [], ""
        self.code, self.objective, self.bound, self.values, self.duals = -1, 0.0, None, {}, {}
        self.exit_code, self.message = -1, ""

    def cd(self, path=None):
        os.chdir(path)

    def is_running(self):
        self._alive()
        return self.running

    def get_data(self, *statements):
        if self.script is None:
            self._refuse("data, with no script run")
        [name] = statements
        found = self.script.values(name)
        if self.script.kinds()[name] == "set":
            return DataFrame(found[()])
        return DataFrame([(*key, value) for key, value in found.items()])

    def get_sets(self):
        return self._entities("set")

    def get_parameters(self):
        return self._entities("parameter")

    def get_variables(self):
        return self._entities("variable")

    def get_objectives(self):
        return self._entities("objective")

    def get_constraints(self):
        return self._entities("constraint")

    def _entities(self, kind):
        names = [name for name, each in self.script.kinds().items() if each == kind]
        return iter([(name, Entity(self.script, name)) for name in names])

    def _run_script(self, filename):
        """The orders may add a `warning`. Each solve starts the program that the script names."""
        from types import SimpleNamespace

        from csp_ampl.language.running import run_script
        from csp_ampl.language.syntax.tokens import ScriptText

        text = Path(filename).read_text(encoding="utf-8")
        named = re.findall(r"option solver (\w+)", text) or [self.options.get("solver", "minos")]

        def start_solver(solved):
            if shutil.which(named[-1]) is None:
                self.output.output(None, f'Cannot find "{named[-1]}"\n')
            else:
                subprocess.run([named[-1], "stub", "-AMPL"], check=True)
            self._tamper(**orders().get("after", {}))

        screen = SimpleNamespace(write=lambda said: self.output.output(None, said))
        finished = run_script(
            ScriptText(filename, text), output=screen, after_solve=start_solver, readable=[".."]
        )
        self.script = finished.values
        if warning := orders().get("warning"):
            self.errors.warning(AMPLException(filename, 1, 0, warning))
        if (error := finished.error) is not None:
            self.fault(error.place.source.name, error.place.line, error.message)
        elif re.search(r"\b(quit|exit)\b", re.sub("#.*", "", text)):
            self.running = False
            raise RuntimeError("AMPL is not running")

    def read(self, filename):
        if filename.endswith(".run"):
            return self._run_script(filename)
        if self.model is not None:
            self._refuse("a second model")
        self.model, self.text = filename, Path(filename).read_text(encoding="utf-8")
        if reserved := RESERVED.search(self.text):
            self.fault(filename, self.text.count("\n", 0, reserved.start()) + 1, "syntax error")
        elif self.text not in self.sound and self._parse():
            self.sound.add(self.text)

    def read_data(self, filename):
        self.data.append(filename)
        self._parse()

    def set_option(self, name, value):
        self._alive()
        if name not in KNOWN_OPTIONS or type(value) not in (bool, int, float, str):
            self._refuse(f"the option {name}={value!r}")
        self.options[name] = value

    def eval(self, statements):
        self._alive()
        if statements != "solve;":
            self._refuse(statements)
        solver = self.options.get("solver", "minos")
        settings = self.options.get(f"{solver}_options", "")
        self.solves = 1 if self.text.startswith("var z ") else self.solves + 1  # the trial
        master = "must_hide" in self.text
        record("solve", options=self.options, master=master, files=[self.model, *self.data])
        given = dict(setting.split("=") for setting in settings.split())
        told = orders()
        known = {*DRIVER_OPTIONS, *told.get("known", ())} - {*told.get("unknown", ())}
        if solver not in told.get("drivers", ("highs", "cplex")):
            self.exit_code = 4
            self.output.output(None, f'Cannot find "{solver}"')
            return
        self.exit_code = 0
        if unknown := [name for name in given if name not in known]:
            self.code, self.message = 500, f'Unknown option or invalid key "{unknown[0]}"'
        else:
            self._solve(given)
            if self.solves >= told.get("first", 2) and (master or not told.get("master")):
                self._tamper(**told.get("after", {}))
        self.output.output(None, self.message)

    def get_value(self, scalar_expression):
        self._alive()
        built_in = {
            "solve_result_num": self.code,
            "solve_exitcode": self.exit_code,
            "solve_message": self.message,
        }
        if scalar_expression in built_in:
            return built_in[scalar_expression]
        name, _, suffix = scalar_expression.partition(".")
        if suffix != "bestbound":
            self._refuse(scalar_expression)
        self._declared("minimize|maximize", name)
        if self.bound is None:
            raise RuntimeError("Bad suffix .bestbound")
        return self.bound

    def get_variable(self, name):
        self._declared("var", name)
        return Variable(members(name, self.values))

    def get_constraint(self, name):
        self._declared("subject to", name)
        return Constraint(members(name, self.duals), "dual")

    def get_objective(self, name):
        self._declared("minimize|maximize", name)
        return Objective(self.objective)

    def fault(self, source, line, message):
        """As in amplpy, a handler that does not raise swallows the error."""
        self.errors.error(AMPLException(source, line, 0, message))

    def _tamper(self, crash=None, fault=None, die=None, hang=False, zero_duals=False, **state):
        vars(self).update(state)
        if crash:
            raise RuntimeError(crash)
        if fault:
            self.fault("-", 1, fault)
        if die:
            os.kill(os.getpid(), die)
        if zero_duals:
            self.duals = dict.fromkeys(self.duals, 0.0)
        if hang:
            self._hang()

    def _hang(self):
        """A long solve as amplpy has it: a .nl file, a solver in another process group, no GIL."""
        import ctypes

        Path(self.options["TMPDIR"], "at1.nl").write_text("the table's values")
        command = [sys.executable, "-IS", "-c", "import time; time.sleep(120)"]
        record("hanging", solver=subprocess.Popen(command, process_group=0).pid)
        ctypes.PyDLL(None).sleep(120)  # PyDLL keeps the GIL

    def _solve(self, given):
        relax = self.options.get("relax_integrality")
        try:
            solved = solve_files(self.model, self.data, relax)
        except TranslationError as error:  # at this stage AMPL names the entity, not its line
            before = "\n".join(self.text.split("\n")[: error.args[1]])
            name = re.findall(r"\b(?:to|param|set|var|minimize) (\w+)", before)[-1]
            self.fault("-", 1, f"error processing {name}:\n\t{error.args[2]}")
            return
        self.code, self.objective, self.values, self.duals = solved
        if self.options.get("presolve", 10):  # which may lose duals
            self.duals = dict.fromkeys(self.duals, 0.0)
        if given.get("mip:bestbound") == "1":
            self.bound = 0.0 if self.duals else self.objective  # as the highs driver does for an LP

    def _parse(self):
        self._alive()
        try:
            with translated(self.model, self.data, generate=False):
                return True
        except TranslationError as error:
            self.fault(*error.args)
            return False

    def _declared(self, kind, name):
        self._alive()
        if not re.search(rf"\b({kind})\s+{name}\b", self.text):
            raise KeyError(name)

    def _alive(self):
        if self.closed:
            self._refuse("a call after close, which crashes the real one")


def imitated():
    """Each method that stands in for one of amplpy's, with the real class."""
    import inspect

    import amplpy

    real = {
        AMPL: amplpy.AMPL,
        AMPLException: amplpy.AMPLException,
        DataFrame: amplpy.DataFrame,
        Entity: amplpy.Entity,
        Variable: amplpy.Variable,
        Constraint: amplpy.Constraint,
        Objective: amplpy.Objective,
    }
    for ours, theirs in real.items():
        for name, method in inspect.getmembers(ours, inspect.isfunction):
            if not name.startswith("_") and name != "fault":
                yield theirs, name, method
