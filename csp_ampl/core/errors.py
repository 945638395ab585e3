"""The errors that users see. Each message is complete: it names the cause and the place."""


class CspError(Exception):
    """Base of every error that csp_ampl raises on purpose."""


class InputError(CspError, ValueError):
    """A file, table or option is wrong, or is beyond a stated limit."""


class EngineError(CspError, RuntimeError):
    """An engine or solver is missing, refuses the problem, or fails."""
