"""Poll lists and slotframes, as tables or JSON."""
