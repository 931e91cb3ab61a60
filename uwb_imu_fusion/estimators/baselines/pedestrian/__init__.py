"""The estimators of Wang and Li (2017), for an IMU on the foot and a tag on the head."""
