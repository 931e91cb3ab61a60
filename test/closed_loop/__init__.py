"""A robot in MuJoCo that steers by the three real nodes, for a test and a benchmark."""
