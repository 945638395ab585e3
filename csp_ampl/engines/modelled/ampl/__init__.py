"""AMPL itself, through amplpy."""
