"""Routes for one matrix."""
