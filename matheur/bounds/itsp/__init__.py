"""Bounds for the intermittent TSP."""
