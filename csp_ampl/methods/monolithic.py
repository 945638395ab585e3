"""`monolithic`: the undecomposed model as one MILP, with cuts only if its answer falls short."""

from csp_ampl.methods.base import Method


class Monolithic(Method):
    whole_model = True


METHOD = Monolithic()
