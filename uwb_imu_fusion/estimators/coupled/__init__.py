"""The tightly coupled filter behind `arckf`, `ekf` and `ukf`."""
