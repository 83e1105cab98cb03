"""Searches for hub location."""
