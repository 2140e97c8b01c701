"""The study file, and the runs that join the stages."""
