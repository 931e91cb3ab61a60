"""Position fixes from another system."""
