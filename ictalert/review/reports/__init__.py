"""The HTML reports of ``analyze`` and ``evaluate``."""
