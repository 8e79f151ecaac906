"""Drawing from a log-density, by tempered sequential Monte Carlo."""
