"""The accelerometer and the gyroscope."""
