"""Which inputs matter to a life: Sobol indices and plain Monte Carlo."""
