"""Any file or frame as a table whose columns are typed on request."""
