"""Scenario files, and the tables of sensors that they name."""
