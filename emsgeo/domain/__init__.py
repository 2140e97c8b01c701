"""The service, its deployment and targets, the problem and the plan: frozen, with no geometry."""
