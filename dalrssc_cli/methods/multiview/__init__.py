"""Methods that keep several views of the same samples apart."""
