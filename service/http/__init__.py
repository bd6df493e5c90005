"""The HTTP side: metrics, health, and the checks in front of the ward page."""
