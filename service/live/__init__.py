"""The running service: beds fed from LSL, and what watches over them."""
