"""Whom to grant."""
