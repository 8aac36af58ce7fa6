"""Reading and writing specs, design files, and files of points, data and ROM words."""
