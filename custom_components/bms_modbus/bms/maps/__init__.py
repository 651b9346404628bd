"""Map files: CSV files in which users describe the registers of a BMS.

`reader` turns a file into a `Map` (see `rows`), which is stored with the entry. It uses `sheet`
to split the file, `row_parser` for each row and `cells` for each cell. `points`, `device` and
`vendor` turn a stored map into a driver, and `export` turns it back into a file.
"""
