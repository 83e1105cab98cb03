"""Bounds for outage scheduling."""
