"""The toolbox's algorithms."""
