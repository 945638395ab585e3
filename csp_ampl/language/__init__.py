"""An interpreter of AMPL's linear subset. docs/language.md lists what it takes.

    text -> tokens -> syntax tree -> closures over entities -> matrix -> solver

| Step | Modules |
|---|---|
| Read | tokens, cursor, parse_*, tree, reading, data_words, data |
| Compile | scope, expressions, set_expressions, indexing, functions, linear, declaring |
| Hold | workspace, entities, problems, options, predefined, suffixes, memo, sets, values |
| Run | interpreter, control, commands, changes, host |
| Solve | matrix, solving, rays, solvers, driver_options |
| Print | display, layout, unparse, expand, printf, streams |
| Guard | sandbox, limits, errors |

`running` runs scripts, and `translating` turns a model and its data into a matrix. Nothing is
imported here, so that a reader of data files can use `tokens` without the rest.
"""
