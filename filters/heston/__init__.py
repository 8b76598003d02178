"""The Heston model by GMM on block variances."""
