"""A shared HTTP cache whose index obeys a policy and whose bodies live in Redis."""
