"""Searches for the knapsack."""
