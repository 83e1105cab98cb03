"""Run, Result, errors, and what else every layer needs."""
