"""The connectivity studies of four papers, for the user's own recordings."""
