"""The public functions, which the commands run too."""
