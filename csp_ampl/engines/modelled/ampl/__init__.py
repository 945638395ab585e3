"""AMPL itself, in a child process.

`adapter` sends each job to `amplpy_calls`, and `script` sends a whole script to `script_calls`.
"""
