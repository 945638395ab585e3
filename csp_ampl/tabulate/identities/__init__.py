"""Find the lines of a matrix that follow from others. `search` is the way in."""
