"""One definition of each setting, and the parameter files that hold them."""
