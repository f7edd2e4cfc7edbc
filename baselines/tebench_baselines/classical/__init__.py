"""Methods that learn nothing, from the literature."""
