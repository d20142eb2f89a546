"""report.html. Each section, with its tables' columns, is one file of templates/.

The map and the table of flows are drawn in the browser, by static/ from script_data.py.
"""
