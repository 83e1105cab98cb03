"""From many results to tables, charts and one page."""
