"""Files, read into scenarios, graphs and event logs."""
