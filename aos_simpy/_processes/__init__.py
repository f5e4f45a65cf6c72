"""The SimPy engine: its three processes, and the public classes that a host uses.

It is quick because it keeps state in arrays, draws in blocks, and wakes a sensor only to transmit.
"""
