"""The files that describe a site: anchors, tags and survey measurements."""
