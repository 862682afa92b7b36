"""What every result offers, and the result of one run."""
