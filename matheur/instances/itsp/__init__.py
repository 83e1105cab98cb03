"""The intermittent TSP: data, checker and files."""
