"""Leaderboards, built from records alone."""
