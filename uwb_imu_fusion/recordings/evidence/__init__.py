"""The last minutes of a running node's input, kept and written with no library for bags."""
