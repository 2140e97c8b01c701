"""How well a deployment does: by simulation, by estimate, and at best."""
