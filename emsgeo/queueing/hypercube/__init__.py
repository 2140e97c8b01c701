"""Larson's hypercube model."""
