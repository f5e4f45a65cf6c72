"""The random arrivals, states and link outcomes, which are the same for both engines."""
