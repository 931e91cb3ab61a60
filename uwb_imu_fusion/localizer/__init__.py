"""What surrounds any filter: start-up, ordering, health and recovery."""
