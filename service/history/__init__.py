"""What happened to each alarm, and where that is kept."""
