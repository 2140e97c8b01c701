"""Travel-time distributions, the chance of arriving in time, and calibration."""
