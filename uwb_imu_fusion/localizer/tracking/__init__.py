"""An estimator through its life: recovery and restarts."""
