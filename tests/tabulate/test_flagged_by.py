"""A table records its inputs, its rules, and what made each cell sensitive."""

from labelled import frame, tabulate

ROWS = "a,b,v ash,p,900 ash,p,5 elm,p,800 elm,p,4 elm,p,3 " + " ".join(
    f"{a},q,{v}" for a in ("fir", "oak") for v in (300, 310, 320, 330)
)


def causes(table):
    return {",".join(table.name(at)): text for at, text in table.labels.flagged_by.items()}


def test_each_sensitive_cell_names_its_rules_and_marks():
    table = tabulate(ROWS, rules=["freq=3", "P=15"], marks=frame("a elm fir"))
    assert causes(table) == {"ash": "freq=3, P=15", "elm": "P=15, marked", "fir": "marked"}
    assert table.labels.rules == ("freq=3", "P=15")
    assert table.labels.sources == ("the DataFrame",)


def test_a_shared_cell_names_the_rules_of_all_linked_tables():
    tables = [{"rules": ["freq=3"]}, {"dims": ["a", "b"], "rules": ["nk=1,90", "freq=3"]}]
    table = tabulate(ROWS, tables=tables)
    assert causes(table) == {
        "ash,Total": "freq=3, nk=1,90",
        "ash,p": "freq=3, nk=1,90",
        "elm,Total": "nk=1,90",
        "elm,p": "nk=1,90",
    }
    assert table.labels.rules == ("freq=3", "nk=1,90")
