"""Dataset cards, downloads, traffic models and file readers."""
