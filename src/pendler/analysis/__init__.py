"""What follows from a model's description: R0, equilibria, sources and the effect of links."""
