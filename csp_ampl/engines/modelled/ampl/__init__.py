"""AMPL itself: `adapter` sends each job to `amplpy_calls`, which runs in a child process."""
