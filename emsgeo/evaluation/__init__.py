"""Judging plans: simulation, Monte Carlo, fleet search and comparisons."""
