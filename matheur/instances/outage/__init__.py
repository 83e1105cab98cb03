"""Nuclear outage scheduling: data, checker and files."""
