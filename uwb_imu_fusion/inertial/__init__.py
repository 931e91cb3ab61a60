"""What an IMU gives by itself: attitude, motion increments, stillness, calibration."""
