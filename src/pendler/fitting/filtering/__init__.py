"""The particle filter, which `assimilate` and a fit by `method = "filter"` share."""
