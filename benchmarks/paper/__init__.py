"""The results of the paper beside those of kingen. See docs/paper.md."""
