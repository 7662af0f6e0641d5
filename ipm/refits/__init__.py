"""Run many fits, on local processes or a Dask cluster."""
