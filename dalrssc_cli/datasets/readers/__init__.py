"""Readers of users' files. Five rules hold for all of them:

1. Each line, column, page and variable is used, or is set aside and named (`tables/table.py`).
2. Labels and views join on IDs whenever both sides have them (`labels.py`, `views/matching.py`).
3. The content decides the format (`formats.py`).
4. What a format says of itself outranks our guesses (`arrays/layout.py`).
5. Whatever else is in a file is evidence for the sample axis, and a guess is called one
   (`choosing/evidence.py`).
"""
