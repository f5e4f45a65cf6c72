"""Frames: tables of transmissions that repeat, whatever the ages."""
