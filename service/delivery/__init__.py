"""Messages out and requests in: sockets, keys, the subscriber, hooks and markers."""
