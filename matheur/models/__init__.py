"""Pyomo formulations, and the way between solutions and variable values."""
