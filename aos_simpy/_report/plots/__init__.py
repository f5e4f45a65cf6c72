"""A module for each plot. They import matplotlib, so import them only after `require`."""
