"""Many runs of one scenario: sweeps over parameters, and runs by chance."""
