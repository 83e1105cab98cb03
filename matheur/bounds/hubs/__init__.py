"""Lagrangian bounds for hub location."""
