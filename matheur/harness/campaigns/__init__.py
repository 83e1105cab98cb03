"""Campaigns: instances × methods × seeds, run in other processes and kept in a store."""
