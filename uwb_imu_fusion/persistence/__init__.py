"""What outlasts the fusion node: the state file, and when it is written."""
