"""One decoder for each wire format of UWB radios."""
