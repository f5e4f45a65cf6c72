"""Bounds, prices and indices."""
