"""A scenario's frame: its cost, its nodes and their batteries, and what must be said of it."""
