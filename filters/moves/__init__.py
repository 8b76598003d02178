"""Price moves that are far outside their forecast range."""
