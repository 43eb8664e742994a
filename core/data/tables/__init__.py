"""Reading tables as people save them. `importing.import_file` goes from a file to points with typed columns."""
