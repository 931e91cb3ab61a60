"""Time differences of arrival."""
