"""Grids as offices publish them: read one, and write it back with cells hidden."""
