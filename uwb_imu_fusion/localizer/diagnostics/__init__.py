"""The status, and warnings in plain words."""
