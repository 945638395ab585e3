import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from format_samples import DAT, JJ, SAMPLE, contents, labels, refusal, saved

from csp_ampl import InputError, Table, generate, read, write
from csp_ampl.core.resources import bundled

pytestmark = pytest.mark.filterwarnings("ignore:.*Tau-Argus")
both_formats = pytest.mark.parametrize("suffix", [".dat", ".jj"])


def awkward_table(seed):
    """Every feature at once, with numbers of all sizes. Some seeds have no relations."""
    rng = np.random.default_rng(seed)
    cells, rows = rng.integers(1, 12), rng.integers(0, 4)
    value = rng.normal(size=cells) * 10.0 ** rng.integers(-6, 10)
    status = rng.integers(0, 4, cells)
    relations = sp.csr_array(rng.choice([0, 0, 1, -1, 0.1], (rows, cells)))
    lpl, upl, spl = rng.random((3, cells)) * (status == 1)
    return Table(
        value=value,
        cost=rng.choice([0, 1e-4, 1 / 3, 1e18], cells),
        lower=value - rng.choice([0, 1 / 7, 1e25, np.inf], cells),
        upper=value + rng.choice([0, 1 / 7, 1e25, np.inf], cells),
        sensitive=status == 1,
        frozen=status == 2,
        forced=status == 3,
        lpl=lpl,
        upl=upl,
        spl=spl,
        relations=relations,
        rhs=relations @ value,
    )


@pytest.fixture
def sample(tmp_path):
    return read(saved(tmp_path, "sample.jj", JJ))


@both_formats
def test_every_number_survives_exactly(tmp_path, suffix):
    for seed in range(60):
        write(awkward_table(seed), tmp_path / f"t{suffix}")
        assert contents(read(tmp_path / f"t{suffix}")) == contents(awkward_table(seed))


def test_a_plain_table_is_written_in_the_plain_dialects(tmp_path, sample):
    write(sample, tmp_path / "t.jj")
    write(sample, tmp_path / "t.dat")
    assert (tmp_path / "t.jj").read_text() == JJ
    assert (tmp_path / "t.dat").read_text().replace(";", " ; ").split() == (
        (DAT + "end;").replace(";", " ; ").split()
    )


def test_infinite_bounds_are_finite_in_jj(tmp_path, sample):
    write(replace(sample, upper=np.full(4, np.inf)), tmp_path / "t.jj")
    assert "1 10 1 u 0 1e+30 2 3 0" in (tmp_path / "t.jj").read_text()


@pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")
def test_mathprog_loads_what_we_write(tmp_path):
    table = read(bundled("data") / "profit_and_loss.jj")
    hostile = labels(*(f"é\n; param x := {code}; end; */" for code in range(20)))
    write(replace(table, labels=hostile), tmp_path / "t.dat")
    model = "".join(f"param {name};" for name in ["ncells", "npcells", "nconstraints", "nnz"])
    indexed = "a lb ub c is_p is_frozen is_hidden p plpl pupl pspl b begconst coef xcoef"
    model += "".join(f"param {name} {{1..99}};" for name in indexed.split())
    model += "check ub[1] = Infinity and lb[1] = -Infinity and is_frozen[1] and pspl[1] = 18; end;"
    command = ["glpsol", "--check", "-m", saved(tmp_path, "m.mod", model), "-d", tmp_path / "t.dat"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout


def test_labels_stay_inside_their_comments(tmp_path, sample):
    codes = ("All", "a\nparam is_frozen 1 1;", "b\r shell 'x';\u2028\x85\x1a\0", "/* é \ud800")
    write(replace(sample, labels=labels(*codes)), tmp_path / "t.dat")
    lines = (tmp_path / "t.dat").read_text(encoding="utf-8").splitlines()
    assert lines[0].startswith("# Confidential")
    assert lines[-6:-4] == ["# Cells by (region, year):", "# 1 (All, 01)"]
    assert all(line.startswith("# ") for line in lines[-6:-1])
    assert contents(read(tmp_path / "t.dat")) == SAMPLE


@both_formats
def test_losing_singletons_is_not_silent(tmp_path, sample, suffix):
    with pytest.warns(UserWarning, match="may not be safe against sole contributors"):
        write(replace(sample, singletons=(np.array([1]),)), tmp_path / f"t{suffix}")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cost": np.full(4, 0.5)}, "costs that are not whole"),
        ({"cost": np.full(4, 3e9)}, "32 bits"),
        ({"forced": np.arange(4) == 2}, "already hidden"),
        ({"value": np.array([60.01, 10, 50, 0])}, "off by rounding"),
    ],
)
def test_what_tau_argus_cannot_take_is_named(tmp_path, sample, change, words):
    with pytest.warns(UserWarning, match=words):
        write(replace(sample, **change), tmp_path / "t.jj")


@pytest.mark.filterwarnings("error")
def test_generated_tables_suit_tau_argus(tmp_path):
    write(generate([3, (2, 2)]), tmp_path / "t.jj")
    assert "." not in (tmp_path / "t.jj").read_text()


def test_a_bad_table_leaves_the_output_as_it_was(tmp_path, sample):
    path = saved(tmp_path, "t.dat", "before")
    with pytest.raises(InputError, match="negative"):
        write(replace(sample, cost=-sample.cost), path)
    assert path.read_text() == "before"


def test_unknown_extensions(tmp_path, sample):
    assert "use `protect`" in refusal(tmp_path / "t.csv")
    assert ".dat or .jj" in refusal(tmp_path / "t.tab", lambda path: write(sample, path))
    assert "only a .tab" in refusal(tmp_path / "t.jj", lambda p: read(p, recompute_totals=True))


def test_reading_needs_neither_pandas_nor_a_solver(tmp_path):
    paths = [str(saved(tmp_path, "t.dat", DAT)), str(saved(tmp_path, "t.jj", JJ))]
    script = f"import sys, csp_ampl; [csp_ampl.read(p) for p in {paths}]; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "csp_ampl.formats.jj" in modules
    assert not modules & {"pandas", "highspy", "matplotlib", "numba"}
