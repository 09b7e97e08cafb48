"""What is asked of a method."""

from typing import Self

import attrs

from fdisac.model.checks import InputError, check_number, integer, number


@attrs.frozen
class Weights:
    """α₁ to α₄ of f = α₁·R_u + α₂·R_d + α₃·|bᴴp|²/P_d + α₄·|aᴴw|². Any may be zero."""

    uplink: float = attrs.field(default=1.0, validator=number(at_least=0))
    downlink: float = attrs.field(default=1.0, validator=number(at_least=0))
    tx_gain: float = attrs.field(default=1.0, validator=number(at_least=0))
    rx_gain: float = attrs.field(default=1.0, validator=number(at_least=0))

    @classmethod
    def priority(cls, priority: float) -> Self:
        """The paper's priority ϱ of communication over sensing: α = (ϱ, ϱ, 1, 1)."""
        priority = check_number("priority", priority, at_least=0)
        return cls(uplink=priority, downlink=priority)


def _check_weights(_: object, __: object, value: object) -> None:
    if not isinstance(value, Weights):
        raise InputError(f"weights must be a fdisac.Weights, not {value!r}")


@attrs.frozen(kw_only=True)
class Options:
    """The arguments of `fdisac.solve`, as a method receives them."""

    weights: Weights = attrs.field(factory=Weights, validator=_check_weights)
    min_echo_snr_db: float | None = attrs.field(
        default=None, validator=number(at_least=-300, at_most=300)
    )
    max_residual_si_db: float | None = attrs.field(
        default=None, validator=number(at_least=-300, at_most=300)
    )
    max_iterations: int | None = attrs.field(default=None, validator=integer(1))
    tolerance: float | None = attrs.field(default=None, validator=number(at_least=0))
    seed: int = attrs.field(default=0, validator=integer(0))

    def refuse_limits(self, method: str) -> None:
        """Raise if a floor or a cap is set: for a method that cannot honour them."""
        for name in ("min_echo_snr_db", "max_residual_si_db"):
            if getattr(self, name) is not None:
                raise InputError(f"{name} needs method 'certified'; {method!r} cannot honour it")
