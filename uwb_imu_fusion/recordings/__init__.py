"""Bags, CSV folders and tracks on disk."""
