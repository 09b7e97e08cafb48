"""Algorithm 1 of Liu, Aditya, Li and Clerckx, corrected as docs/paper.md describes."""

from fdisac.methods.paper.blocks import (
    DownlinkCombiner,
    DownlinkWeight,
    RxBeam,
    TxBeam,
    UplinkPrecoder,
    UplinkWeight,
)
from fdisac.methods.paper.method import PaperMethod
from fdisac.methods.paper.objective import PaperObjective

__all__ = [
    "DownlinkCombiner",
    "DownlinkWeight",
    "PaperMethod",
    "PaperObjective",
    "RxBeam",
    "TxBeam",
    "UplinkPrecoder",
    "UplinkWeight",
]
