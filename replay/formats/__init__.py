"""One reader for each file format. They import nothing else of ``replay``."""
