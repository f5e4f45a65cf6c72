"""The SimPy processes, their compiled twin, and the metrics that both feed."""
