"""The default method, which reaches the optimum, and the bound that proves it.

docs/certified.md derives both.
"""

from fdisac.methods.certified.blocks import Interference, RxBeam, TxBeam
from fdisac.methods.certified.method import CertifiedMethod
from fdisac.methods.certified.objective import CertifiedObjective

__all__ = ["CertifiedMethod", "CertifiedObjective", "Interference", "RxBeam", "TxBeam"]
