"""Wheel odometry."""
