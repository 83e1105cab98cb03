"""Dual bounds that scale past the full MIP."""
