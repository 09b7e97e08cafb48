"""Checks for blocks, yours included. `bcdopt.testing.strategies` needs Hypothesis."""

from bcdopt.testing.blocks import check_block
from bcdopt.testing.failure import CheckFailure
from bcdopt.testing.monotone import check_monotone

__all__ = ["CheckFailure", "check_block", "check_monotone"]
