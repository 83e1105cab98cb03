"""The operators that are no sub-MIPs: local searches, dives, and the feasibility pump."""
