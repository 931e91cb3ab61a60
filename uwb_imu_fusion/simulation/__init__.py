"""Trajectories, sensor and fault models, and emulated devices."""
