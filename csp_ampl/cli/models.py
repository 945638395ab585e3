"""`csp-ampl models`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from csp_ampl.cli.outputs import make_folder
from csp_ampl.cli.terminal import say
from csp_ampl.core.resources import bundled


def models_command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Created if it does not exist.")],
) -> None:
    """Copy out the AMPL models and the example tables. Files already there are kept."""
    from csp_ampl.formats.atomic import writing

    make_folder(folder)
    originals = [*sorted(bundled("models").iterdir()), *sorted(bundled("data").iterdir())]
    for original in filter(Path.is_file, originals):
        copy = folder / original.name
        if copy.exists() or copy.is_symlink():
            same = copy.is_file() and copy.read_bytes() == original.read_bytes()
            say(f"Kept  {copy}" + ("" if same else ", which differs from ours"))
            continue
        with writing(copy) as draft:
            draft.write_bytes(original.read_bytes())
        say(f"Wrote {copy}")
