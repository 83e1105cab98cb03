"""Bounds for electric multi-depot routing."""
