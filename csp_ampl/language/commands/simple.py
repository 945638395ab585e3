"""Compile the simple commands: those of the form `verb arguments > file`."""

from collections.abc import Callable
from fnmatch import fnmatchcase

from csp_ampl.language.commands import changes
from csp_ampl.language.commands.changes import Action
from csp_ampl.language.commands.display import compile_display
from csp_ampl.language.commands.expand import expansion, problem_rows
from csp_ampl.language.commands.host import FileEnd, Host, ScriptExit, raising
from csp_ampl.language.commands.streams import Write
from csp_ampl.language.model import declaring
from csp_ampl.language.model.entities import ObjectiveEntity, RowEntity, VarEntity
from csp_ampl.language.model.functions import compile_arguments
from csp_ampl.language.model.indexing import Indexer
from csp_ampl.language.model.printf import format_text
from csp_ampl.language.model.problems import ProblemEntity
from csp_ampl.language.model.scope import Scope
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import RefusedError, ScriptError, UnsupportedError
from csp_ampl.language.syntax.parse_commands import REFUSED
from csp_ampl.language.syntax.tokens import as_number
from csp_ampl.language.syntax.values import Atom, Bindings, data_text, number_text, text_of, whole

Printer = Callable[[Bindings, Write], None]


def compile_command(node: tree.Command, host: Host, scope: Scope) -> Action:
    """Add the indexing and the redirection that any simple command may have."""
    if node.verb in REFUSED:
        raise RefusedError(f"refused: the builtin engine never runs `{node.verb}`")
    indexer = Indexer(node.indexing, scope)
    if node.verb == "read":
        return _read(node, host, indexer, scope)
    printer, redirection = _printer(node, host, indexer.scope), node.redirection
    file = scope.scalar(redirection.file) if redirection else None

    def run(bindings: Bindings) -> None:
        write: Write = host.streams.show
        if redirection and file:
            write = host.streams.writer(text_of(file(bindings)), redirection.operator == ">>")
        for _ in indexer.walk(bindings):
            printer(bindings, write)

    return run


def _printer(node: tree.Command, host: Host, scope: Scope) -> Printer:
    workspace = scope.workspace
    match node.verb:
        case "display":
            display = compile_display(node.arguments, scope)
            return lambda bindings, write: write(display(bindings))
        case "printf":
            arguments = compile_arguments(node.arguments, scope)
            return lambda bindings, write: write(format_text(arguments(bindings), workspace.meter))
        case "print":
            arguments = compile_arguments(node.arguments, scope)
            return lambda bindings, write: write(_print_line(arguments(bindings), workspace))
        case "expand":
            return _expand(node, scope)
        case "option":
            return _option(node, host, scope)
        case "solve":
            return _solve(node, host, scope)
        case "show":
            return lambda bindings, write: write(_show(_names(node), workspace))
        case "problem":
            return lambda bindings, write: write(f"problem {workspace.problem.name};\n")
    action = _silent(node, host, scope)
    return lambda bindings, write: action(bindings)


def _silent(node: tree.Command, host: Host, scope: Scope) -> Action:
    workspace, verb = scope.workspace, node.verb
    match verb:
        case "drop" | "restore" | "fix" | "unfix":
            return changes.compile_switch(verb, node.arguments, scope)
        case "objective":
            return changes.compile_choice(_one_name(node), scope, (ObjectiveEntity,))
        case "check":
            return lambda bindings: workspace.run_checks()
        case "close":
            names = compile_arguments(node.arguments, scope)
            return lambda bindings: host.streams.close(*map(text_of, names(bindings)))
        case "exit" | "quit":
            code = scope.scalar(node.arguments[0]) if node.arguments else lambda bindings: 0.0
            return raising(lambda bindings: ScriptExit(whole(code(bindings))))
        case "end":
            return raising(lambda bindings: FileEnd())
        case "reset":
            return lambda bindings: host.reset()
        case "reset data" | "update data":
            entities = [scope.entity(name) for name in _names(node)]
            return lambda bindings: changes.renew_data(verb, entities, workspace)
        case "reset option":
            return lambda bindings: workspace.reset_options()
        case "reset problem":
            return changes.compile_problem_reset(_names(node), scope)
    return lambda bindings: declaring.delete(_names(node), workspace, verb == "purge")


def _names(node: tree.Command) -> list[tree.Reference]:
    return [name for name in node.arguments if isinstance(name, tree.Reference)]


def _one_name(node: tree.Command) -> tree.Reference:
    if len(node.arguments) != 1:
        raise ScriptError(f"`{node.verb}` takes one name")
    return _names(node)[0]


def _solve(node: tree.Command, host: Host, scope: Scope) -> Printer:
    kinds = ProblemEntity, ObjectiveEntity
    choose = changes.compile_choice(_one_name(node), scope, kinds) if node.arguments else None

    def solve(bindings: Bindings, write: Write) -> None:
        if choose is not None:
            choose(bindings)
        host.solve(write)

    return solve


def _print_line(atoms: list[Atom], workspace: Workspace) -> str:
    rounding, separator = workspace.options.rounding("print"), workspace.options["print_separator"]
    texts = [atom if isinstance(atom, str) else number_text(atom, *rounding) for atom in atoms]
    workspace.meter.check_output(sum(map(len, texts)) + len(texts) * len(separator))
    return separator.join(texts) + "\n"


def _expand(node: tree.Command, scope: Scope) -> Printer:
    workspace = scope.workspace
    select = changes.compile_selector(node.arguments, scope, (RowEntity, VarEntity))

    def expand(bindings: Bindings, write: Write) -> None:
        for entity, key in select(bindings) if node.arguments else problem_rows(workspace):
            for member in entity.domain.subscripts() if key is None else [key]:
                write(expansion(entity, member, workspace))

    return expand


def _option(node: tree.Command, host: Host, scope: Scope) -> Printer:
    workspace = scope.workspace
    settings = [
        (each.name, compile_arguments(each.pieces, scope))
        for each in node.arguments or [tree.OptionSetting(node.place, "*", ())]
        if isinstance(each, tree.OptionSetting)
    ]

    def option(bindings: Bindings, write: Write) -> None:
        for full_name, pieces in settings:
            table, name = workspace.options_for(full_name)
            if not (atoms := pieces(bindings)):
                for each in sorted(n for n in table if fnmatchcase(n, name)) or [name]:
                    write(f"option {each} {_option_text(table.get(each, ''))};\n")
                continue
            table[name] = value = "".join(map(text_of, atoms))
            workspace.meter.check_string(len(value))
            workspace.solution.fire()
            if name == "randseed":
                workspace.seed()
            elif name == "log_file":
                host.streams.log_to(value)

    return option


def _option_text(value: str) -> str:
    return value if as_number(value) is not None else data_text(value)


def _show(names: list[tree.Reference], workspace: Workspace) -> str:
    """Declarations as they were written, or the names of each kind."""
    kinds: dict[str, list[str]] = {}
    for entity in workspace.entities.values():
        kinds.setdefault(f"{entity.kind}s", []).append(entity.name)
    lines = []
    for name in [name.name for name in names] or [""]:
        if (declaration := getattr(workspace.get(name), "declaration", None)) is not None:
            lines.append(declaration.place.text)
            continue
        matching = [kind for kind in kinds if kind.startswith(name.removesuffix("s"))]
        if name and not matching:
            workspace.find(name)
        lines += [f"\n{kind}:   {'   '.join(sorted(kinds[kind]))}" for kind in matching]
    return "".join(f"{line}\n" for line in lines)


def _read(node: tree.Command, host: Host, indexer: Indexer, scope: Scope) -> Action:
    if node.redirection is None or getattr(node.redirection.file, "value", None) == "-":
        raise UnsupportedError("`read` from the keyboard or from the script itself")
    file = scope.scalar(node.redirection.file)
    items = [changes.compile_read(item, indexer.scope) for item in node.arguments]

    def read(bindings: Bindings) -> None:
        name = text_of(file(bindings))
        words = host.streams.reader(name)

        def take() -> Atom:
            if (word := next(words, None)) is None:
                raise ScriptError(f"{name} ends before all the values are read")
            return word

        for _ in indexer.walk(bindings):
            for item in items:
                item(bindings, take)

    return read
