"""Engines supply the master and the attacker, and hand their matrices to `solvers`."""
