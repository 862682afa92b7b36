"""The hidden states and Rt of a stochastic scenario, filtered from its observations."""
