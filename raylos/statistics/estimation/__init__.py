"""The numerical methods under curves and fits: the solver, intervals, resampling and held-out errors."""
