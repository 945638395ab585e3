"""An interpreter of AMPL's linear subset. docs/ampl.md lists what it takes.

    text -> tokens -> syntax tree -> closures over entities -> matrix -> solver

Each folder imports only from those below it here:

| Folder | Job |
|---|---|
| commands | Run commands, print their output, and guard the files |
| solve | Generate the matrix, call the solver, and bring its reply back |
| model | Compile declarations and expressions, and hold the entities and their data |
| syntax | Read text, and point into it when something is wrong |

`running` runs scripts, and `translating` turns a model and its data into a matrix. Nothing is
imported here, so that a reader of data files can use `syntax.tokens` without the rest.
"""
