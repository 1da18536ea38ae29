"""Present values, premiums and policy values."""
