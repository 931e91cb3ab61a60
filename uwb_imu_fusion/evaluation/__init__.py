"""Errors against a reference, consistency, and reports."""
