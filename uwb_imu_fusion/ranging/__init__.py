"""What ranges give by themselves: positions, dilution of precision, calibration."""
