"""The lock that tells the command line whether compiled code is being built."""

from threading import Lock

COMPILING = Lock()
"""Held while compiled code may be being built. Quitting then would leave it to be built again."""
