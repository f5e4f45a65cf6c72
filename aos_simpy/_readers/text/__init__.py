"""Bytes, read into text, numbers and tables. Every other reader starts here."""
