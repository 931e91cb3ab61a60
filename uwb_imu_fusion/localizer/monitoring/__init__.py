"""Judges the sources by their innovations."""
