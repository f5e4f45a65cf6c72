"""Where updates are, and how a slot moves them. Nothing here knows of SimPy."""
