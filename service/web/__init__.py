"""The ward page: its files, its routes, and the short memory that they are served from."""
