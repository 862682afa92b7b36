"""Each method lowers an Objective from a start, and says whether it converged."""
