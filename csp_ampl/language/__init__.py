"""An interpreter of AMPL's linear subset. docs/language.md lists what it takes.

    text -> tokens -> syntax tree -> closures over entities -> matrix -> solver

`running` runs scripts, and `translating` turns a model and its data into a matrix. Nothing is
imported here, so that a reader of data files can use `tokens` without the rest.
"""
