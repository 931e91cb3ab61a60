"""The uwb-imu-fusion command, one module per subcommand."""
