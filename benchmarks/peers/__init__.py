"""kingen beside its peers: the warm time to a given error."""
