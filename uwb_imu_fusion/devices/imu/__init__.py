"""One decoder for each wire format of IMUs."""
