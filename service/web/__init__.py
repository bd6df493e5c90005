"""All of HTTP: the server, its guards and the ward page."""
