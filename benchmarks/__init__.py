"""Speed and convergence, measured against peers. Run `python -m benchmarks`."""
