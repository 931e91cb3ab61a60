"""Ranges to anchors, and the bearings that come with them."""
