"""`volstream fit`: what its models share."""
