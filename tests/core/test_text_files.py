import pytest
from format_samples import DAT, JJ, SAMPLE, contents, refusal

from csp_ampl import InputError, read
from csp_ampl.core import limits
from csp_ampl.core.text import read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(("name", "text"), [("T.DAT", "# Année… €\n" + DAT), ("T.JJ", JJ)])
def test_tables_saved_on_windows(tmp_path, name, text, encoding, newline):
    (tmp_path / name).write_bytes((text.replace("\n", newline) + "\x1a").encode(encoding))
    assert contents(read(tmp_path / name)) == SAMPLE


@pytest.mark.parametrize(
    ("data", "encoding", "text"),
    [
        *(("Zürich €\r\n".encode(encoding), None, "Zürich €\n") for encoding in ENCODINGS),
        (b"\x81\xe9", None, "\x81é"),
        ("Київ".encode("cp1251"), "cp1251", "Київ"),
        ("é".encode("utf-8-sig"), "cp1252", "é"),
        (b"", None, ""),
    ],
)
def test_decoding(tmp_path, data, encoding, text):
    (tmp_path / "t").write_bytes(data)
    assert read_text(tmp_path / "t", encoding) == text


def test_undecodable_files(tmp_path):
    path = tmp_path / "t"
    path.write_bytes(b"fine\n\xff")
    assert refusal(path, lambda p: read_text(p, "utf-8")) == "line 2: this is not valid utf-8 text"
    with pytest.raises(InputError, match="no text encoding 'klingon'"):
        read_text(path, "klingon")
    path.write_bytes(b"a long first line\nPK\x03\x04\x00")
    assert refusal(path, read_text) == "line 2: a zero byte: this is not text"


@pytest.mark.parametrize("name", ["absent", ".", "a\0b"])
def test_unreadable_paths(tmp_path, name):
    with pytest.raises(InputError, match="cannot read"):
        read_text(tmp_path / name)


def test_the_limit_on_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    (tmp_path / "t").write_text("x" * 10)
    assert read_text(tmp_path / "t") == "x" * 10
    (tmp_path / "t").write_text("x" * 11)
    assert refusal(tmp_path / "t", read_text) == "is larger than the limit of 10 bytes"
