"""From an alarm to the people who need it: journal, life cycle, sockets and subscriber."""
