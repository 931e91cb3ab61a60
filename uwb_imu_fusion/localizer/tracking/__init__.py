"""An estimator through its life: rest, recovery and restarts."""
