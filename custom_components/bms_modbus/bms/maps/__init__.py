"""Map files: a CSV in which the user says where a BMS keeps what.

A file goes through `text`, `sheet`, `row_reader` and `reader` to become a `Map`, which is stored
with the entry. `points`, `guards`, `layout` and `device` make a device of it, and `export` a file.
"""
