"""Motion models, measurements and state blocks, which the filters share."""
