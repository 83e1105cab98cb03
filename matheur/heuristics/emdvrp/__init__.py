"""Searches for electric multi-depot routing."""
