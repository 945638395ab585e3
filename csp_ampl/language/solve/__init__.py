"""Solving: from the entities to a matrix, to a solver, and back."""
