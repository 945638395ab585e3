"""What a script may read and write. Every file here is the test's own."""

import io

import pytest
from ampl_text import fault, printed

from csp_ampl.language.running import run_script
from csp_ampl.language.syntax.errors import LimitError, RefusedError


@pytest.fixture
def work(tmp_path):
    folder = tmp_path / "work"
    (folder / "Tables").mkdir(parents=True)
    (folder / "Tables" / "Size.dat").write_text("param n := 4;")
    (folder / ".private").write_text("print 1;")
    (tmp_path / "outside.txt").write_text("print 1;")
    (folder / "link.txt").symlink_to(tmp_path / "outside.txt")
    (folder / "up").symlink_to(tmp_path)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("command", ["shell 'echo x'", "load x.dll", "remove a.txt", "cd ..", "cd"])
def test_commands_that_reach_the_system_are_refused(command, work):
    assert isinstance(fault(f"{command};", working_folder=work), RefusedError)
    assert printed(f"if 0 then {command}; print 1;", working_folder=work) == "1\n"


@pytest.mark.parametrize("verb", ["include", "model", "data", "commands", "param n; read n <"])
def test_reads_stay_inside(verb, work):
    absolute = str(work.parent / "outside.txt")
    for name in (
        "../outside.txt",
        r"..\outside.txt",
        "link.txt",
        "up/outside.txt",
        ".private",
        absolute,
    ):
        assert isinstance(fault(f"{verb} '{name}';", working_folder=work), RefusedError), name


@pytest.fixture
def course(tmp_path):
    """A student's script two folders below a repository's root, among the teacher's files."""
    for name, text in {
        "course/.git/HEAD": "",
        "course/tables/Size.ampl": "# the size\nparam n := 4;",
        "course/ann/size.dat": "/* hers */ param n := 5;",
        "course/ann/code/go.run": "",
        "course/ann/notes.txt": "param n := 6;",
        "course/ann/marks.dat": "secret 7",
        "course/.old/size.dat": "param n := 8;",
        "other/size.dat": "param n := 9;",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "course/ann/link.dat").symlink_to(tmp_path / "other/size.dat")

    def attempt(command):
        script, output, notes = tmp_path / "course/ann/code/go.run", io.StringIO(), []
        script.write_text(f"param n; {command}; print n;")
        finished = run_script(
            script, output=output, note=notes.append, working_folder=script.parent
        )
        return finished.error or (output.getvalue(), len(notes))

    return attempt


def test_models_and_data_of_the_scripts_project_are_read_with_a_note(course):
    assert course("data ../size.dat") == ("5\n", 1)
    assert course(r"data ..\..\tables\size.ampl") == ("4\n", 1)
    assert "cannot find" in str(course("data ../absent.dat"))


@pytest.mark.parametrize(
    "command",
    [
        "data ../notes.txt",
        "data ../marks.dat",
        "data ../link.dat",
        "data ../../.old/size.dat",
        "data ../../../other/size.dat",
        "read n < ../size.dat",
    ],
)
def test_other_files_near_the_script_are_neither_read_nor_quoted(command, course):
    error = course(command)
    assert isinstance(error, RefusedError)
    assert "secret" not in str(error)


def test_a_home_folder_is_no_project(course, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "course/ann"))
    assert isinstance(course("data ../size.dat"), RefusedError)


def test_a_misspelt_file_gets_a_hint_but_never_one_of_a_hidden_file(work):
    assert "is it Size.dat?" in str(fault("data Tables/Sizes.dat;", working_folder=work))
    assert "is it" not in str(fault("data private;", working_folder=work))


def test_the_caller_can_allow_another_folder(work):
    assert printed("include ../outside.txt", working_folder=work, readable=[work.parent]) == "1\n"


@pytest.mark.parametrize(
    "name",
    [
        "Tables/Size.dat",
        "tables/SIZE.DAT",
        r".\Tables\Size.dat",
        r"'C:\Users\Some One\course\tables\size.dat'",
        "/nowhere/course/Tables/Size.dat",
        "('Tables/' & 'Size.dat')",
    ],
)
def test_a_file_is_found_as_its_author_named_it(name, work):
    assert printed(f"param n; data {name}; print n;", working_folder=work) == "4\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_script_reads_beside_itself_in_any_encoding(encoding, work, tmp_path):
    script = work / "Tables" / "go.run"
    script.write_bytes("# año\r\nparam n;\r\ndata size.dat\r\nprint 'é', n;\r\n".encode(encoding))
    (elsewhere := tmp_path / "elsewhere").mkdir()
    finished = run_script(script, output=(output := io.StringIO()), working_folder=elsewhere)
    assert output.getvalue() == "é 4\n"
    assert finished.data_files == [work / "Tables" / "Size.dat"]


def test_writes_never_harm_anything(work):
    for name in ("model.mod", "README.txt", "input.txt"):
        (work / name).write_text("print 1;")
    (work / "notes.docx").write_bytes(b"PK\3\4\0")
    (work / "model.txt").write_text("param n;\nvar x;")
    (work / "other.out").write_text("1")
    (work / "twin.txt").hardlink_to(work / "other.out")
    before = contents(work.parent)
    outside = ["../new.txt", "link.txt", "up/new.txt", work.parent / "new.txt"]
    inside = ["model.mod", "notes.docx", "README.txt", "input.txt", "twin.txt", "model.txt"]
    for name in [*outside, *inside, "Tables", ".profile", "conftest.py", "Makefile"]:
        for command in ("print 2 >", "print 2 >>", "option log_file"):
            error = fault(f"include input.txt; {command} '{name}';", working_folder=work)
            assert isinstance(error, RefusedError), name
    assert contents(work.parent) == before


def test_redirection_empties_a_file_only_when_it_opens_it(work):
    script = """
        print 1 > a.out; print 2 > a.out; print 3 > b.txt; close b.txt; print 4 > b.txt;
        close; print 5 >> b.txt; print 6 > /dev/null; print 7 > NUL;
        printf 'param n := %d;', 8 > ('made' & '.inc'); include made.inc;
        param v {1..2}; read {i in 1..2} v[i] < b.txt; print n, v[1], v[2];
    """
    (work / "a.out").write_text("from the last run")
    assert printed(script, working_folder=work) == "8 4 5\n"
    assert (work / "a.out").read_text() == "1\n2\n"


def test_files_may_be_included_in_loops_and_in_data(work):
    (work / "step.run").write_text("if k = 3 then break; print k * v[1]; end; print 0;")
    (work / "rows.txt").write_text("1 10\n2 20")
    script = (
        "param v {1..2}; data; param v := include rows.txt; for {k in 1..5} { include step.run }"
    )
    assert printed(script, working_folder=work) == "10\n20\n"


def test_includes_and_files_are_limited(work):
    (work / "again.run").write_text("include again.run")
    assert isinstance(fault("include again.run", working_folder=work), LimitError)
    many = "for {k in 1..9} print k > (k & '.out');"
    assert isinstance(fault(many, limits={"files": 3}, working_folder=work), LimitError)
    assert len(list(work.glob("*.out"))) == 3
