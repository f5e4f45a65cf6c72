"""The SimPy engine: its three processes, and the public classes that a host uses."""
