"""Readers of users' files. None of them guesses without saying so."""
