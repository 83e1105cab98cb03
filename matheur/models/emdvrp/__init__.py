"""The model of electric multi-depot routing."""
