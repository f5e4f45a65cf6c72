"""Chains, sensors, cells, topologies and routes: immutable and validated."""
