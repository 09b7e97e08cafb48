"""Cell-averaging detection at a constant false-alarm rate."""

import numpy as np

from fdisac.model.checks import Array


def threshold(power: Array, false_alarm_rate: float, training: int, guard: int) -> Array:
    """The level that a cell of noise alone exceeds with probability `false_alarm_rate`.

    The noise is the mean of the `training` nearest cells in range beyond `guard` on each side, so
    a cell at the edge has as many as any other. Neighbours in Doppler are not used: the window
    correlates them, and the factor n·(rate^(−1/n) − 1) holds for independent cells only.
    """
    rows = np.arange(len(power))
    distance = np.abs(rows[:, None] - rows)
    nearest = np.argsort(np.where(distance > guard, distance, np.inf), axis=1, kind="stable")
    chosen = np.zeros(distance.shape)
    np.put_along_axis(chosen, nearest[:, :training], 1.0, axis=1)
    return np.expm1(-np.log(false_alarm_rate) / training) * (chosen @ power)


def peaks(power: Array, alarms: Array) -> Array:
    """(row, column) of each alarm that none of its eight neighbours exceeds, strongest first."""
    from scipy.ndimage import maximum_filter

    cells = np.argwhere(alarms & (power == maximum_filter(power, 3, mode=("nearest", "wrap"))))
    return cells[np.argsort(-power[tuple(cells.T)], kind="stable")]
