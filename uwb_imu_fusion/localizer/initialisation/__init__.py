"""Rest, the first fix, and the estimator that starts from it."""
