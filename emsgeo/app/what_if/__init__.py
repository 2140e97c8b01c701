"""Layouts whose stations stand anywhere on the roads, and trying them one change at a time."""
