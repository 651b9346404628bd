"""Map files: CSV files in which users describe the registers of a BMS.

`reader` turns a file into a `Map` (see `rows`), which is stored with the entry. It uses `sheet`
to split the file, `settings` for the lines above the header, `row_parser` for each row and `cells`
for each cell. `points`, `device` and `driver` turn a map into a driver, whose set-up reads each
unit with `inspection`. `export` turns a map back into a file.
"""
