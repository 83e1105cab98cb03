"""Formulations of the two p-hub median problems."""
