"""Monte Carlo sweeps: scenario fields × weights × methods × trials, in parallel and resumable."""

from fdisac.experiments.sweeps.definition import Sweep
from fdisac.experiments.sweeps.executor import Executor
from fdisac.experiments.sweeps.file import load_sweep
from fdisac.experiments.sweeps.results import load_results
from fdisac.experiments.sweeps.run import run_sweep

__all__ = ["Executor", "Sweep", "load_results", "load_sweep", "run_sweep"]
