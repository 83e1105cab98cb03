"""Searches for the flow shop."""
