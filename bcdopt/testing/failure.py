"""How a check reports."""

import sys

import numpy as np

from bcdopt.block import Block
from bcdopt.state import State


class CheckFailure(AssertionError):
    """A block failed a check.

    Attributes:
        block: Its name.
        state: The one problem on which it failed.
    """

    def __init__(self, block: Block, finding: str, state: State) -> None:
        self.block, self.state = block.name, state
        with np.printoptions(precision=17, threshold=2000, linewidth=sys.maxsize):
            super().__init__(f"block {block.name}: {finding}\ninput: {state!r}")
