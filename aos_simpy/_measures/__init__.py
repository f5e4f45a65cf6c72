"""What both engines feed: sums, intervals, warnings and results."""
