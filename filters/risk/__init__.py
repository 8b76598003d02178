"""Value at risk and expected shortfall, from close to close."""
