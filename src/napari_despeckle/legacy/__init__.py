"""The steps that only older recipes ask for. Their constants are frozen, and stored results test them."""
