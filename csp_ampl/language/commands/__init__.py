"""The commands of a script, their output, and the files that they may touch."""
