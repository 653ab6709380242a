"""What the checks share: a flight by its roles, arithmetic on its series, and their limits."""
