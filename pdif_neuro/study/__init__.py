"""Sessions analysed into folders: one, or a whole study on Dask."""
