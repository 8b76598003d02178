"""Range-based stochastic volatility."""
