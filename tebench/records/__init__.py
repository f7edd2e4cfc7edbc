"""Records, saved models and the folders that hold them."""
