"""Scenarios, run into results; sweeps; fitting."""
