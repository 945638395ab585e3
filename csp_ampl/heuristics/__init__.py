"""Safe patterns, found by repair and local search: the upper bound."""
