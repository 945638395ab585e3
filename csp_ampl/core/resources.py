"""The files that ship with the package."""

from pathlib import Path
from typing import Literal


def bundled(name: Literal["models", "data"]) -> Path:
    """The folder of models or of example tables: in the package in a wheel, else beside it."""
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).is_dir() else package.parent / name
