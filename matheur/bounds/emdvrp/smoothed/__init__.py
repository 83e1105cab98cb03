"""The bound for large instances: a smoothed Lagrangian dual over q-routes, without any LP."""
