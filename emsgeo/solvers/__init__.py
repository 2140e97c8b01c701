"""The one door to PuLP, and the searches and bounds that models share."""
