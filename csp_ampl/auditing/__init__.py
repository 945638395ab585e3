"""The independent audit. It shares no code with the search, so a fault there cannot fool it.

A level counts as met only on a deviation that `certificates` has checked by plain arithmetic.
Hints and advice from outside are checked in the same way. Start reading at `verdict`.
The tolerances, all relative, keep this order:

    NOISE 1e-11 < LP feasibility 1e-10 < step back 1e-9 < RESIDUAL = PRECISION 1e-8

All are well under the 1e-7 of `LEVEL_TOLERANCE`, the share by which a level may be missed.
"""

from csp_ampl.auditing.diagnosis import Shortfall, diagnose
from csp_ampl.auditing.findings import Audit, Interval, SingletonLevel
from csp_ampl.auditing.verdict import audit, verify

__all__ = ["Audit", "Interval", "Shortfall", "SingletonLevel", "audit", "diagnose", "verify"]
