"""The models of outage scheduling."""
