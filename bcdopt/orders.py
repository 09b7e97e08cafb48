"""The order of the blocks in a sweep, and how often each runs."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from bcdopt.errors import SetupError, in_range


@attrs.frozen
class Order:
    """The base of all orders. Subclasses define `arrange`.

    Attributes:
        every: Update rates by block name: {"Slow": 5} runs that block in every fifth sweep,
            starting with the first. Other blocks run in every sweep.
    """

    every: Mapping[str, int] = attrs.field(factory=dict, kw_only=True)

    def arrange(self, names: Sequence[str], sweep: int) -> Sequence[str]:
        """The block names in their order for sweep number `sweep`, counted from zero."""
        raise NotImplementedError(f"{type(self).__name__} must define arrange(names, sweep)")


@attrs.frozen
class Cyclic(Order):
    """The blocks as the solver lists them."""

    def arrange(self, names: Sequence[str], sweep: int) -> Sequence[str]:
        return names


@attrs.frozen
class Given(Order):
    """The blocks by name. A name may repeat, to run that block several times a sweep."""

    names: Sequence[str]

    def arrange(self, names: Sequence[str], sweep: int) -> Sequence[str]:
        return self.names


@attrs.frozen
class Shuffled(Order):
    """A new permutation each sweep, which depends on the seed and the sweep's number alone."""

    seed: int = attrs.field(default=0, validator=in_range(0, whole=True))

    def arrange(self, names: Sequence[str], sweep: int) -> Sequence[str]:
        return [names[i] for i in np.random.default_rng([self.seed, sweep]).permutation(len(names))]


def due(order: Order, names: Sequence[str], sweep: int) -> Sequence[str]:
    """The blocks that run in this sweep, in order."""
    arranged = order.arrange(names, sweep)
    return [n for n in arranged if sweep % order.every.get(n, 1) == 0] if order.every else arranged


def check_order(order: Order, names: Sequence[str]) -> None:
    """Raise unless `order` names every block, and no other."""
    arranged = order.arrange(names, 0)
    for name in (*arranged, *order.every):
        if name not in names:
            raise SetupError(f"order names an unknown block {name!r}; they are {', '.join(names)}")
    missing = [name for name in names if name not in arranged]
    if missing:
        raise SetupError(f"order leaves out {', '.join(missing)}")
    for name, rate in order.every.items():
        if not isinstance(rate, int) or rate < 1:
            raise SetupError(f"every[{name!r}] must be a whole number of at least 1, not {rate!r}")
