"""From rows of data to a labelled Table. Nothing here opens a file.

`assembly.assemble` is the way in. It places each sheet's rows in the hierarchies (`placing`), sums
them into cells (`microdata`, `aggregated`), flags the sensitive ones (`rules`), merges the cells
that linked tables share (`linking`) and ties them with relations (`relations`). Then come what a
reader knows (`bounds`), what must be kept from them (`levels`, `sums`), and the user's `notes`.
"""
