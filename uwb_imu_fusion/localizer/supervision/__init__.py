"""Decides which sources to believe, where to start, and how far the result can be trusted."""
