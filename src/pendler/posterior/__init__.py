"""The posterior of the free values, drawn by Hamiltonian Monte Carlo."""
