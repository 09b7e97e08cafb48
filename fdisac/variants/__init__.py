"""Other ISAC problems, built from blocks. docs/variants.md describes each."""

from fdisac.variants.network.method import MultiTargetMethod, MultiUserMethod, RobustMethod
from fdisac.variants.phased.method import PhasedArrayMethod

__all__ = ["MultiTargetMethod", "MultiUserMethod", "PhasedArrayMethod", "RobustMethod"]
