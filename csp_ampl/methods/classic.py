"""`classic`: the textbook loop, with every subproblem solved to its optimum in every iteration."""

from csp_ampl.benders.separation import TextbookSeparator
from csp_ampl.methods.base import Method


class Classic(Method):
    separator = TextbookSeparator


METHOD = Classic()
