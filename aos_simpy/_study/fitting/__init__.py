"""A scenario, fitted to an event log."""
