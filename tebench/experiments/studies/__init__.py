"""The Geminet paper's studies, for any method that supports them."""
