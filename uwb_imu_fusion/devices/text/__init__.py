"""Lines of text from any sketch: read by a template, and studied to propose one."""
