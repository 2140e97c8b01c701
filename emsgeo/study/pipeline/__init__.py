"""From the settings to a Problem, stage by stage."""
