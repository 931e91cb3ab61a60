"""Bytes in, samples out: protocol decoders, the serial link and device clocks."""
