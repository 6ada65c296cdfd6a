"""Validate what the user declares, and apply the chain rule to it."""
