"""What a program and the machine agree on."""

import enum

STATUS, OBJECTIVE, VIOLATION, SWEEPS = range(4)
"""The first outputs of every program."""

FRESH = 0
"""The slot in which the machine marks the lanes that are to start."""


class Op(enum.IntEnum):
    """What a node does. Truth values are one and zero."""

    COPY = enum.auto()
    ADD = enum.auto()
    SUBTRACT = enum.auto()
    MULTIPLY = enum.auto()
    DIVIDE = enum.auto()
    ROOT = enum.auto()
    ABSOLUTE = enum.auto()
    FLOOR = enum.auto()
    LESS = enum.auto()
    AT_MOST = enum.auto()
    EQUAL = enum.auto()
    SELECT = enum.auto()
    FINITE = enum.auto()  # Whether both operands are.
    MAXIMUM = enum.auto()
    MINIMUM = enum.auto()
    DOT = enum.auto()  # Σ a·b, with the operands in pairs.
    COMPLEX_DOT = enum.auto()  # The same in fours, real before imaginary. It has two results.
    QUADRATIC = enum.auto()  # Five settings for `minimize_lanes`, then its rows.
    LOG = enum.auto()
    LOG1P = enum.auto()
    LOG2 = enum.auto()
    LOG10 = enum.auto()
    TANH = enum.auto()
    EXP = enum.auto()
    SINE = enum.auto()
    COSINE = enum.auto()
    ARCTAN2 = enum.auto()
    POWER = enum.auto()
    # These compute nothing.
    CONSTANT = enum.auto()
    SOURCE = enum.auto()
    CARRIED = enum.auto()
    PART = enum.auto()  # A further result of its operand.
