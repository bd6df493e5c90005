"""``python -m ictalert``."""

from ictalert.cli.main import main

if __name__ == "__main__":
    main()
