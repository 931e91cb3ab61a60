"""What a user would pick instead, written by us on SciPy, FilterPy and GTSAM.

They share no code with the package, and start from the true pose. Those that take a recording give
rows of t, x, y, z.
"""
