"""One tolerant reader for every table: a file becomes grids of cells, and one grid becomes a Table.

Nothing here imports pandas, and a format's library is imported only when a file needs it.
"""
