"""Lab Streaming Layer: where to look, what is there, and pulling samples from it."""
