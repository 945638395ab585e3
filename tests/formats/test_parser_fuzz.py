"""Seeded damage to good files: each gives an answer or an InputError that names the file."""

import os
import random
import re
from dataclasses import replace
from pathlib import Path

import pytest
from format_samples import DAT, JJ, labels, saved

from csp_ampl import InputError, read
from csp_ampl.core.validation import validate
from csp_ampl.formats.pattern import read_pattern
from csp_ampl.result import Result

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 400))
RESULT = Path(__file__).with_name("result_version_1.json").read_text()
DISPLAY = "y [*] :=\n1 0  3 1\n2 1  4 0\n;\n:  c  z :=\n1 6 0\n;\nx[1].val = 1\n"
PIECES = [
    *"param default end data := : ; , . [ ] [*] [1] ( ) /* */ # ' \" { } null true".split(),  # noqa: SIM905
    *["a", "b", "p", "pspl", "is_frozen", "nnz", "u", "z", "y", "é", "\u0663", "\xa0", "\0", "\n"],
    *["0", "1", "2", "5", "-1", "0.5", "1e12", "1e308", "-1e999", "1e-320", "nan", "Infinity"],
    *["-Infinity", "9" * 5000, "1e", "-", "\x0c", "\u2028", ""],
]


def damaged(text, rng):
    pieces = re.findall(r"[\w.+-]+|\s+|.", text)
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        start = rng.randrange(len(pieces) + 1)
        new = rng.choice(
            [[rng.choice(PIECES)], [" ", rng.choice(PIECES), " "], pieces[-start:][:9]]
        )
        pieces[start : start + rng.choice([0, 1, 1, 1, 1, 2, 12, 999])] = new
    data = bytearray("".join(pieces).encode(rng.choice(["utf-8"] * 9 + ["utf-16"])))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "text", "reader"),
    [
        ("t.dat", DAT + "param is_frozen default 0 := [4] 1; param pspl 1 2; end;", "table"),
        ("t.jj", JJ, "table"),
        ("display.txt", DISPLAY, "pattern"),
        ("list.txt", "1, 2\n3 # note\n", "pattern"),
        ("labels.csv", 'region,year\nN,01\n"S",01\n', "labelled pattern"),
        ("pattern.json", RESULT, "pattern"),
        ("result.json", RESULT, "result"),
    ],
    ids=["dat", "jj", "display", "list", "labels", "json pattern", "result"],
)
def test_damaged_files(tmp_path, name, text, reader):
    table = read(saved(tmp_path, "good.dat", DAT))
    labelled = replace(table, labels=labels("All", "N", "S", "W"))
    attempt = {
        "table": lambda path: validate(read(path)),
        "pattern": lambda path: table.mask(read_pattern(path, table)),
        "labelled pattern": lambda path: labelled.mask(read_pattern(path, labelled)),
        "result": Result.load,
    }[reader]
    rng, path, messages = random.Random(name), tmp_path / name, []
    for _ in range(ROUNDS):
        path.write_bytes(damaged(text, rng))
        try:
            attempt(path)
        except InputError as error:
            messages.append(str(error))
    assert 0 < len(messages) < ROUNDS
    for message in messages:
        assert message.startswith(str(path))
        assert message.isprintable()
        assert len(message) < len(str(path)) + 300


@pytest.mark.parametrize("piece", ["/*", "[", "[ ", ";", "1", " ", ":", "a ", "y [*]"])
def test_long_runs_do_not_hang(tmp_path, piece):
    table = read(saved(tmp_path, "good.dat", DAT))
    with pytest.raises(InputError):
        read(saved(tmp_path, "t.dat", "param a " + piece * 50_000 + "x"))
    with pytest.raises(InputError):
        read_pattern(saved(tmp_path, "p.txt", piece * 50_000 + "x"), table)
