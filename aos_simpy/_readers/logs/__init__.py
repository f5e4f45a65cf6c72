"""Event logs, read into times and slots."""
