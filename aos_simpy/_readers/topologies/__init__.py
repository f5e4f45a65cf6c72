"""Topology files, read into networkx graphs."""
