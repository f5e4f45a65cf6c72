"""The compiled engine, which gives the SimPy engine's answer from the same seed."""
