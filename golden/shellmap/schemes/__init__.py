"""The addressing schemes, one to a folder. `table.py` lists them."""
