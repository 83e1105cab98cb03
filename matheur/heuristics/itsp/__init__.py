"""Searches for the intermittent TSP."""
