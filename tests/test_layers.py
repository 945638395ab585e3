"""Imports run one way: from the command line down to plain data."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import count
from pathlib import Path

import pytest

import csp_ampl

ROOT = Path(csp_ampl.__file__).parent

# From the top down. A module imports only from its own layer and those below it. It belongs to
# the longest name here that begins its own.
LAYERS = [
    {"__main__", "cli"},
    {"api"},
    {"report"},
    {"result"},
    {"formats"},
    {"methods"},
    {"heuristics"},
    {"tabulate", "benders", "auditing"},
    {"engines"},
    {"language"},
    {"solvers"},
    {"core"},
]


def imports_in(node):
    """Every import, inside functions too, and those that are only for type checking."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "write imports in full"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    else:
        for child in ast.iter_child_nodes(node):
            yield from imports_in(child)


def longest_start(name, among):
    return max((each for each in among if f"{name}.".startswith(f"{each}.")), key=len)


@pytest.fixture(scope="module")
def graph():
    """For each of our modules, those of ours that it imports."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in ROOT.rglob("*.py")
        if path != ROOT / "__init__.py"
    }
    return {
        module: {
            longest_start(name.removeprefix("csp_ampl."), files)
            for name in imports_in(ast.parse(path.read_text(encoding="utf-8")))
            if name.startswith("csp_ampl.")
        }
        for module, path in files.items()
    }


def test_no_module_imports_from_a_layer_above_it(graph):
    depths = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
    assert {module.split(".")[0] for module in graph} <= depths.keys(), "give it a layer"
    depth = {module: depths[longest_start(module, depths)] for module in graph}
    upward = {(user, used) for user in graph for used in graph[user] if depth[used] < depth[user]}
    assert not upward


def test_no_import_goes_round_in_a_circle(graph):
    order = list(TopologicalSorter(graph).static_order())  # a CycleError names the circle
    assert order.index("core.table") < order.index("api.solve") < order.index("__main__")


def test_no_two_parts_of_a_folder_import_each_other(graph):
    """A part is a module, or a folder with all that it holds."""
    parts = defaultdict(set)
    for user in graph:
        for used in graph[user] - {user}:
            ours, theirs = user.split("."), used.split(".")
            depth = next(n for n in count(1) if ours[:n] != theirs[:n])
            parts[".".join(ours[:depth])].add(".".join(theirs[:depth]))
    order = list(TopologicalSorter(parts).static_order())
    assert order.index("language.syntax") < order.index("language.commands")


def test_the_textbook_method_needs_nothing_that_accelerates_it(graph):
    reached, waiting = set(), ["methods.classic"]
    while waiting:
        reached.add(module := waiting.pop())
        waiting += graph[module] - reached
    assert "benders.loop" in reached
    assert not reached & {"benders.two_phase", "heuristics.local_search", "heuristics.workers"}
    assert not {module for module in reached if module.startswith("engines.direct")}


def test_the_audit_shares_nothing_with_the_search(graph):
    used = {m for user in graph if user.startswith("auditing") for m in graph[user]}
    assert "core.table" in used
    assert not {
        module
        for module in used
        if module.startswith(("benders", "heuristics", "methods", "engines", "solvers", "api"))
    }
