"""The paper's method. Start with `method.py`; `admm.py` has equations (7) to (13)."""
