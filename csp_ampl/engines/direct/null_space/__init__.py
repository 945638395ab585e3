"""The deviations of a whole pattern at once, by Gaussian elimination. Start at `library`."""
