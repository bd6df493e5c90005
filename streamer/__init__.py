"""Signal in, features out."""
