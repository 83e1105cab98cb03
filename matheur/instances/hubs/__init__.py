"""Hub networks, with single and with multiple allocation."""
