"""Frames whose cells belong to nodes, and carry whatever waits there."""
