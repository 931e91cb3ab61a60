"""A site and a robot from one drive: a batch fit of track, anchors and sensor errors."""
