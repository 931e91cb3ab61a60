"""One home for each kind of sensor: its checks, measurement, cold start, warnings and forms."""
