"""For each problem, the record that ties its parts together; and the registry of those records."""
