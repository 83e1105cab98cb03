"""Bounds for the flow shop."""
