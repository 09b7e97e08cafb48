"""What the radar receiver sees."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fdisac.experiments.figures import style
from fdisac.model.checks import InputError
from fdisac.model.linalg import to_db
from fdisac.model.scenario import Scenario
from fdisac.sensing import RangeDopplerMap

_DEPTH_DB = 60
_LEAST_CELLS = (8, 20)
"""The cells shown beyond the origin and whatever is marked, in range and in velocity."""


def plot_range_doppler(
    maps: Mapping[str, RangeDopplerMap], scenario: Scenario | None = None
) -> Figure:
    """A panel for each map, relative to its own peak, with the target of `scenario` marked.

    The panels are cut to the cells around the origin, the peaks and the target.
    """
    named = isinstance(maps, Mapping) and maps
    if not named or not all(isinstance(entry, RangeDopplerMap) for entry in maps.values()):
        raise InputError("maps must map labels to maps, as in {'NSP': observation.map}")
    columns = min(len(maps), 3)
    rows = -(-len(maps) // columns)
    figure, panels = style.new_figure(
        rows, columns, height_inches=0.7 + 1.9 * rows, sharex=True, sharey=True
    )
    target = [] if scenario is None else [(scenario.target_range_m, scenario.target_velocity_mps)]
    reach = np.abs([entry.peak for entry in maps.values()] + target).max(axis=0)
    ring: dict[str, Any] = {"marker": "o", "markersize": 11, "fillstyle": "none", "linestyle": ""}
    for index, (axes, (name, entry)) in enumerate(zip(panels, maps.items(), strict=False)):
        near = [
            np.abs(axis) <= limit + cells * (axis[1] - axis[0])
            for axis, limit, cells in zip(
                (entry.ranges_m, entry.velocities_mps), reach, _LEAST_CELLS, strict=True
            )
        ]
        mesh = axes.pcolormesh(
            entry.velocities_mps[near[1]],
            entry.ranges_m[near[0]],
            to_db(entry.power[np.ix_(*near)]) - to_db(entry.power.max()),
            vmin=-_DEPTH_DB,
            vmax=0,
            cmap="cividis",
            rasterized=True,
        )
        for range_m, velocity_mps in target:
            axes.add_line(Line2D([velocity_mps], [range_m], color="white", **ring))
        axes.grid(False)
        lowest = index + columns >= len(maps)
        axes.tick_params(labelbottom=lowest)
        x, y = "Velocity (m/s)" * lowest, "Range (m)" * (index % columns == 0)
        style.label(axes, x, y, f"({chr(ord('a') + index)}) {name}")
    for axes in panels[len(maps) :]:
        axes.set_visible(False)
    bar = figure.colorbar(mesh, ax=panels, aspect=12 * rows + 6, pad=0.02)
    bar.set_label("Power relative to the peak (dB)", fontsize=style.FONT_POINTS)
    bar.ax.tick_params(labelsize=style.FONT_POINTS - 1)
    if target:
        style.add_legend(figure, {"True target": Line2D([], [], color=style.GUIDE, **ring)})
    return figure
