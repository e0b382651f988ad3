"""Files of named arrays, and the choice of samples and labels among them."""
