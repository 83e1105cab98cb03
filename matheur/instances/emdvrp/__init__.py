"""Electric multi-depot routing: data, checker and files."""
