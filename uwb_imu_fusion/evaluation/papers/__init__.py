"""The experiments of the five papers, in simulation."""
