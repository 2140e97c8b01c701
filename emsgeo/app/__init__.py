"""The doors: the command line, the Python functions, the what-if and the engine of the dock."""
