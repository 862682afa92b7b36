"""The equations as constraints on polynomials, in place of a solver that steps through time."""
