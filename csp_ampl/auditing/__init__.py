"""The independent audit. It shares no code with the search, so a fault there cannot fool it.

A level counts as met only on a deviation that `scene.prove` has checked by plain arithmetic.
"""

from csp_ampl.auditing.diagnosis import Shortfall, diagnose
from csp_ampl.auditing.findings import Audit, Interval, SingletonLevel
from csp_ampl.auditing.verdict import audit, verify

__all__ = ["Audit", "Interval", "Shortfall", "SingletonLevel", "audit", "diagnose", "verify"]
