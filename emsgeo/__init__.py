"""Where to put ambulance stations, and how many vehicles each needs."""

__version__ = "0.1.0"
