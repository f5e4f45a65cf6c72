"""Age of Synchronization scheduling for SimPy."""
