"""One name means one thing: a reader who searches for a class finds it once."""

import ast
from collections import defaultdict
from pathlib import Path

import csp_ampl

ROOT = Path(csp_ampl.__file__).parent


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(ROOT).as_posix())
    assert homes["Table"] == ["core/table.py"]
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
