"""A table is known by its content where its name says nothing."""

import pytest
from format_samples import DAT, JJ, SAMPLE, contents, refusal, saved
from typer.testing import CliRunner

from csp_ampl import read
from csp_ampl.api import reproduce
from csp_ampl.cli.app import app
from csp_ampl.formats.recognise import is_for_read


@pytest.mark.parametrize("name", ["t.ampl", "t.txt", "t"])
@pytest.mark.parametrize(
    ("text", "first"), [(DAT, 1), (f"# var x: by hand\ndata;\n{DAT}", 1), (JJ, 0), (f"\n{JJ}", 0)]
)
def test_dat_and_jj_under_any_name(tmp_path, name, text, first):
    table = read(saved(tmp_path, name, text))
    assert (table.first, table.value.tolist()) == (first, SAMPLE["value"])


@pytest.mark.parametrize(
    ("name", "text"),
    [("b.run", "model b.mod;"), ("b.mod", DAT), ("b.ampl", "param ncells;\nvar y {1..ncells};")],
)
def test_a_script_points_to_run(tmp_path, name, text):
    assert "csp-ampl run" in refusal(path := saved(tmp_path, name, text))
    assert is_for_read(path)


@pytest.mark.parametrize("text", ["", "param,value\na,3", "data;n\n1;2", "var x;size\n", "0\n1\n2"])
def test_a_sheet_is_not_taken_for_a_table(tmp_path, text):
    assert not is_for_read(path := saved(tmp_path, "sheet.txt", text))
    assert "use `protect`" in refusal(path)


def test_the_commands_take_such_a_file(tmp_path):
    path, copy = str(saved(tmp_path, "t.ampl", DAT)), tmp_path / "copy.dat"
    for arguments in (["solve", path], ["audit", path, "--cells", "2,3"], ["convert", path, copy]):
        assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
    assert contents(read(copy)) == SAMPLE


def test_reproduce_finds_the_tables_under_other_extensions(shared, tmp_path):
    for name in reproduce.REPORTED:
        (tmp_path / name).with_suffix(".aaa").write_text("notes")
        (tmp_path / name).with_suffix(".ampl").write_bytes((shared / "report" / name).read_bytes())
    assert [len(each.table) for each in reproduce.instances(tmp_path)] == [34, 30, 162]
