"""The demo: emulated devices, and the three nodes as child processes."""
