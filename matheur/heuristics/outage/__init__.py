"""The calendar search and the production planner."""
