"""Refuse an option that is given two values and would keep only the last."""

from copy import copy
from typing import Any

from typer.core import TyperCommand, TyperOption


class OnceOnly(TyperCommand):
    """A command whose options may be repeated only if they are lists, or say the same again."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        written = list(args)  # parsing uses them up
        rest = super().parse_args(ctx, args)
        twin = copy(self)  # whose options all keep every value
        twin.params = [copy(one) for one in self.params]
        single = [one for one in twin.params if isinstance(one, TyperOption) and not one.multiple]
        for option in single:
            option.multiple = True
        given = twin.make_parser(ctx).parse_args(written)[0]
        for option in single:
            values = given.get(str(option.name))
            if isinstance(values, list) and len(values := list(dict.fromkeys(values))) > 1:
                name = option.opts[0]
                if option.secondary_opts:
                    ctx.fail(f"{name} and {option.secondary_opts[0]} are both given: keep one")
                ctx.fail(f"{name} is given twice, as {values[0]} and as {values[1]}: it takes one")
        return rest
