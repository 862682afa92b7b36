"""Where doses and restrictions should go: optimal control of a scenario, by exact gradients."""
