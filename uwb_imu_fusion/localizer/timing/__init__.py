"""Samples into epochs, and the rewind for late ones."""
