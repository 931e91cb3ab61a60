"""What commands share on the terminal: progress, tables, warnings and errors."""
