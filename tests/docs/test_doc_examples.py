"""Every `python` and `sh` block of the manual runs, in order, in a folder of its page's own.

`console` and `text` blocks do not run. A shell line that is meant to fail ends in `# exit N`.
A plain `csp-ampl` command runs in this process, since starting Python would take most of the time.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from itertools import groupby
from pathlib import Path

import pytest
from command_line import run

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PLAIN_COMMAND = re.compile(r"csp-ampl ([^|&;<>$`*#]*)(?:# exit (\d+))?")


def run_commands(code, place, scratch):
    """Each line that is one plain command in this process, and the lines between in a shell."""
    lines = code.replace("\\\n", " ").splitlines()
    for plain, group in groupby(lines, lambda line: bool(PLAIN_COMMAND.fullmatch(line))):
        if not plain:
            run_shell("\n".join(group), place, scratch)
        for command in map(PLAIN_COMMAND.fullmatch, group if plain else ()):
            run(*shlex.split(command[1]), expect=int(command[2] or 0))


def run_shell(code, place, scratch):
    """Run a block, and stay in the folder where it ends."""
    assert "pip install" not in code, f"{place}: fence installation commands as `console`"
    checked = re.sub(r"(?m)\s+# exit (\d+)$", r" && ended=0 || ended=$?; [ $ended = \1 ]", code)
    last_folder = scratch / "last-folder"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", f'{checked}\npwd > "$0"', last_folder],
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert shell.returncode == 0, f"{place}:\n{code}\n{shell.stdout}\n{shell.stderr}"
    os.chdir(last_folder.read_text().rstrip("\n"))


def run_page(page, scratch):
    text, variables = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        line, code = text.count("\n", 0, block.start(3)), textwrap.dedent(block[3])
        place = f"{page.name}, line {line}"
        assert block[2] not in ("bash", "shell", "py"), f"{place}: fence it as `sh` or `python`"
        if block[2] == "python":
            exec(compile("\n" * line + code, str(page), "exec"), variables)
        elif block[2] == "sh":
            run_commands(code, place, scratch)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    if sys.platform == "win32" or not shutil.which("bash"):
        pytest.skip("the examples are written for a POSIX shell")
    for folder in ("data", "models"):
        shutil.copytree(ROOT / folder, tmp_path / "page" / folder)
    monkeypatch.chdir(tmp_path / "page")
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, scratch):
    run_page(page, scratch)


@pytest.mark.parametrize(
    "block",
    [
        "sh\nfalse\ntrue",
        "sh\ntrue  # exit 1",
        "sh\n(exit 2)  # exit 1",
        "python\nassert False",
        "sh\ncsp-ampl solve none.dat",
    ],
)
def test_a_wrong_example_is_caught(block, scratch):
    (scratch / "page.md").write_text(f"```{block}\n```\n")
    with pytest.raises(AssertionError):
        run_page(scratch / "page.md", scratch)


def test_blocks_go_on_from_each_other(scratch):
    blocks = ["sh\ncd data\nfalse  # exit 1", "python\nname = 'made'", "console\nfalse"]
    blocks += ["python\nopen(name, 'w').close()"]
    (scratch / "page.md").write_text("".join(f"```{block}\n```\n" for block in blocks))
    run_page(scratch / "page.md", scratch)
    assert (scratch / "page" / "data" / "made").exists()
