"""The inverse-gamma two-factor model, by GMM."""
