"""Chains, sensors and cells: immutable and validated."""
