"""The benchmark's data, and the transactions that run on it."""
