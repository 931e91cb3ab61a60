"""Errors against a reference, consistency and bounds."""
