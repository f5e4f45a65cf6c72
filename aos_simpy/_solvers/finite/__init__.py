"""Single-sensor problems that thresholds on AoS do not solve, as finite MDPs."""
