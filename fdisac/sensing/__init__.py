"""A radar receiver, and a sample-level simulation of what it hears.

`simulate` turns a design into a `Capture` of one frame; a `Receiver` turns that into an
`Observation`: a range-Doppler map, and the range, velocity and angle of each detection.
"""

from fdisac.sensing.angle import output_power
from fdisac.sensing.capture import Capture
from fdisac.sensing.range_doppler import RangeDopplerMap
from fdisac.sensing.receiver import Detection, Observation, Receiver
from fdisac.sensing.simulation import simulate

__all__ = [
    "Capture",
    "Detection",
    "Observation",
    "RangeDopplerMap",
    "Receiver",
    "output_power",
    "simulate",
]
