"""Absurd sizes are refused before memory is spent on them."""

import os
import subprocess
import sys

import pytest
from format_samples import DAT, JJ, saved

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from csp_ampl import InputError, generate, read
huge = [[10**6] * 2, [(100,) * 6], [1] * 22, [(1,) * 51], [9] * 5000]
for action, argument in [(read, path) for path in sys.argv[1:]] + [(generate, d) for d in huge]:
    try:
        print(action(argument))
    except InputError as error:
        print(error)
"""


def all_defaults(ncells, nnz):
    counts = {"ncells": ncells, "nnz": nnz, "npcells": 0, "nconstraints": 1}
    return "".join(f"param {name} := {count};" for name, count in counts.items()) + (
        "param default 0 : a lb ub c is_p b coef := ; param xcoef default 1;"
        f"param begconst := 1 1 2 {nnz + 1};"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_refused_under_a_one_gigabyte_cap(tmp_path):
    paths = [
        saved(tmp_path, "a.dat", DAT, {"ncells := 4": "ncells := 1e12"}),
        saved(tmp_path, "b.dat", all_defaults(4_999_999, 1)),
        saved(tmp_path, "c.dat", all_defaults(1, 49_999_999)),
        saved(tmp_path, "d.jj", JJ, {"0\n4\n": "0\n1000000000000\n"}),
        saved(tmp_path, "e.jj", JJ, {"\n1\n": "\n1e12\n"}),
        saved(tmp_path, "f.jj", JJ, {"0 4 :": "0 1e12 :"}),
        saved(tmp_path, "g.jj", JJ),
    ]
    os.truncate(paths[-1], 2**30 + 1)
    said = subprocess.check_output(
        [sys.executable, "-c", CAPPED, *paths],
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
    )
    expected = [
        "line 1: 1,000,000,000,000 cells are more than the limit of 5,000,000",
        "`ncells` is 4,999,999, far more than the file describes",
        "`nnz` is 49,999,999, far more than the file describes",
        "line 2: 1,000,000,000,000 cells are more than the limit",
        "line 7: 1,000,000,000,000 relations are more than the limit",
        "line 8: 1000000000000 terms are announced, but 4 follow",
        "is larger than the limit",
        "1,000,002,000,001 cells are more than the limit",
        "1,010,101,010,101 cells are more than the limit",
        "46,137,344 relations are more than the limit",
        "51 levels in a hierarchy are more than the limit of 50",
        "over 10^18 cells",
    ]
    for line, words in zip(said.splitlines(), expected, strict=True):
        assert words in line
