"""One module a command. Each imports its heavy parts inside the function, to keep --help quick."""
