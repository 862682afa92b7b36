"""From observations to parameters: one objective, several methods, and the uncertainty."""
