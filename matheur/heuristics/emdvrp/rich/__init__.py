"""The search for instances with time windows, vehicle types or opening costs."""
