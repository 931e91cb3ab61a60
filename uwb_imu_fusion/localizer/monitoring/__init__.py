"""The state, the status and the warnings."""
