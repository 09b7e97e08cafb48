"""Beamforming for a full-duplex base station that communicates and senses at once."""

from fdisac.dispatch import solve
from fdisac.methods.baselines import NspMethod
from fdisac.methods.paper import PaperMethod
from fdisac.model.arrays import Geometry, beampattern, steering_vector
from fdisac.model.beams import Beams, Status
from fdisac.model.checks import InputError, InputWarning
from fdisac.model.design import Design
from fdisac.model.extras import Extras
from fdisac.model.metrics import full_duplex_rate, half_duplex_rate
from fdisac.model.options import Options, Weights
from fdisac.model.problem import Problem
from fdisac.model.scenario import Scenario

__version__ = "0.1.0"

__all__ = [
    "Beams",
    "Design",
    "Extras",
    "Geometry",
    "InputError",
    "InputWarning",
    "NspMethod",
    "Options",
    "PaperMethod",
    "Problem",
    "Scenario",
    "Status",
    "Weights",
    "beampattern",
    "full_duplex_rate",
    "half_duplex_rate",
    "solve",
    "steering_vector",
]
