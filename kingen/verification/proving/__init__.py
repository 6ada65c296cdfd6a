"""Argue exactly. A proof may fail to be found, but one that is found holds."""
