"""The methods, one file each: `NAME.py` sets `METHOD`, and so adds `--method NAME`.

Listing them imports none of them, so that `--help` stays quick.
"""

from pkgutil import iter_modules

_LISTED_FIRST = ("fast", "classic", "stabilized", "monolithic")


def method_names() -> tuple[str, ...]:
    found = {module.name for module in iter_modules(__path__)} - {"base"}
    return (*(name for name in _LISTED_FIRST if name in found), *sorted(found - {*_LISTED_FIRST}))
