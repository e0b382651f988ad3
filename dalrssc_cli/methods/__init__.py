"""One file or folder for each method. `registry.py` lists them, and `method.py` defines one."""
