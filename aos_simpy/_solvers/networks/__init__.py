"""Lower bounds on AoS at the sink of a network."""
