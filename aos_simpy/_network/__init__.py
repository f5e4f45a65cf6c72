"""A networkx graph, wired into stations."""
