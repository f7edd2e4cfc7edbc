"""Feeding a method, and measuring its scores, time and memory."""
