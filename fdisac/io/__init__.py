"""Channel files, scenario files and stored designs."""

from fdisac.io.designs import check_design_path, design_summary, load_design, save_design
from fdisac.io.scenario import load_scenario

__all__ = ["check_design_path", "design_summary", "load_design", "load_scenario", "save_design"]
