"""The numerical evaluation of Liu, Aditya, Li and Clerckx, run again and checked claim by claim."""

from fdisac.experiments.report.claims import Claim
from fdisac.experiments.report.run import reproduce

__all__ = ["Claim", "reproduce"]
