"""Grids of runs, on any workers, that resume where they stopped."""
