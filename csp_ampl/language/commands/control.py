"""Compile statements to actions, and direct the flow of control among them."""

from csp_ampl.language.commands import changes
from csp_ampl.language.commands.changes import Action
from csp_ampl.language.commands.host import Dummies, Host, LoopJump, raising
from csp_ampl.language.commands.simple import compile_command
from csp_ampl.language.model import declaring
from csp_ampl.language.model.expressions import Compiler
from csp_ampl.language.model.indexing import Indexer
from csp_ampl.language.model.problems import ProblemEntity
from csp_ampl.language.model.scope import Scope
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import LimitError, ScriptError, UnsupportedError
from csp_ampl.language.syntax.values import Bindings, text_of


def compile_statement(node: tree.Node, host: Host, dummies: Dummies) -> Action:
    """It is compiled when first reached, and again if a `reset` has changed what its names mean."""
    compiled: tuple[Workspace, int, Action] | None = None

    def run(bindings: Bindings) -> None:
        nonlocal compiled
        workspace = host.workspace
        try:
            workspace.meter.begin_command()
            if compiled is None or compiled[0] is not workspace or compiled[1] != workspace.edition:
                action = _compile(node, host, Compiler(workspace, dummies))
                compiled = workspace, workspace.edition, action
            compiled[2](bindings)
        except ScriptError as error:
            if error.place is None:
                Compiler(workspace, dummies).locate(error, node, bindings)
            elif error.place.source is not node.place.source and _evaluates(node):
                error.during(f"run from {node.place.source.name}, line {node.place.line}")
            raise
        except RecursionError:
            raise LimitError("this is nested or recurses too deeply", node.place) from None

    return run


def _evaluates(node: tree.Node) -> bool:
    return isinstance(node, tree.Command | tree.Assignment)


def _compile(node: tree.Node, host: Host, scope: Scope) -> Action:
    workspace, dummies = scope.workspace, dict(scope.dummies)
    match node:
        case tree.Declaration():
            return lambda bindings: declaring.declare(node, workspace)
        case tree.Redeclaration():
            return lambda bindings: declaring.redeclare(node.declaration, workspace)
        case tree.CheckDeclaration() if dummies:  # inside a `for`, it is tested at once
            return declaring.compile_check(node, scope)
        case tree.CheckDeclaration():
            return lambda bindings: declaring.declare_check(node, workspace)
        case tree.SuffixDeclaration():
            return lambda bindings: workspace.suffixes.add(node.name)
        case tree.ProblemStatement():
            return _problem(node, scope)
        case tree.Assignment():
            return changes.compile_assignment(node, scope)
        case tree.CommandBlock():
            return _block([compile_statement(each, host, dummies) for each in node.statements])
        case tree.IfCommand():
            test, then = scope.truth(node.test), compile_statement(node.then, host, dummies)
            nothing = tree.CommandBlock(node.place, ())
            otherwise = compile_statement(node.otherwise or nothing, host, dummies)
            return lambda bindings: then(bindings) if test(bindings) else otherwise(bindings)
        case tree.ForLoop():
            return _for(node, host, scope)
        case tree.RepeatLoop():
            return _repeat(node, host, scope)
        case tree.Jump():
            return raising(lambda bindings: LoopJump(node))
        case tree.Inclusion(file=None):
            raise UnsupportedError(f"`{node.verb};` inside a compound command")
        case tree.Inclusion(file=tree.Node() as file):
            name = scope.scalar(file)
            return lambda b: host.include(node.verb, text_of(name(b)), dummies, b)
    assert isinstance(node, tree.Command)
    return compile_command(node, host, scope)


def _block(actions: list[Action]) -> Action:
    def run(bindings: Bindings) -> None:
        for action in actions:
            action(bindings)

    return run


def _problem(node: tree.ProblemStatement, scope: Scope) -> Action:
    def run(bindings: Bindings) -> None:
        if node.items is None and node.indexing is None and scope.workspace.get(node.name.name):
            changes.compile_choice(node.name, scope, (ProblemEntity,))(bindings)
        else:
            changes.declare_problem(node, Compiler(scope.workspace))

    return run


def _pass(body: Action, bindings: Bindings, label: str | None) -> bool:
    """Run a loop's body once, and say whether the loop goes on."""
    try:
        body(bindings)
    except LoopJump as jump:
        if jump.node.label not in (None, label):
            raise
        return jump.node.verb == "continue"
    return True


def _for(node: tree.ForLoop, host: Host, scope: Scope) -> Action:
    indexer = Indexer(node.indexing, scope)
    body = compile_statement(node.body, host, dict(indexer.scope.dummies))

    def run(bindings: Bindings) -> None:
        for key in indexer.keys(bindings):  # listed first, so the body cannot change them
            indexer.bind(bindings, key)
            if not _pass(body, bindings, node.label):
                break

    return run


def _repeat(node: tree.RepeatLoop, host: Host, scope: Scope) -> Action:
    always = tree.Constant(node.place, 1.0)
    before, after = scope.truth(node.before or always), scope.truth(node.after or always)
    body = compile_statement(node.body, host, dict(scope.dummies))
    most = scope.workspace.meter.limits.passes

    def run(bindings: Bindings) -> None:
        passes = 0
        while before(bindings):
            if (passes := passes + 1) > most:
                raise LimitError(f"this loop has not ended within the limit of {most:,} passes")
            if not (_pass(body, bindings, node.label) and after(bindings)):
                break

    return run
