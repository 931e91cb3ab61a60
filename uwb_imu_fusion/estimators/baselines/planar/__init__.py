"""The estimators of Feng et al. (2020) and of Zhang et al., which work in the plane."""
