"""Fixes from a satellite receiver."""
