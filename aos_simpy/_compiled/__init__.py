"""The compiled engine, which gives the SimPy engine's answer from the same seed.

It steps the same generators. A plain cell has a fast kernel, in vector code. Networks, and cells
with queues, periods, replays, polls, frames or other objectives, take the general slot's kernel.
"""
