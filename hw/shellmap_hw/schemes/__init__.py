"""The shapers and deshapers, one scheme to a folder."""
