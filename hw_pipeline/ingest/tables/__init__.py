"""One tolerant reader for every table: a file becomes RawTables of cells, and one of those becomes a Table.

Nothing here imports pandas, and a format's library is imported only when a file needs it.
"""
