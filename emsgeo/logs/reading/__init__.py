"""From a dispatch export in any shape to one table with a row for each vehicle sent."""
