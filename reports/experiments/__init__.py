"""One module for each table or figure; each turns a `Plan` into a `Section`."""
