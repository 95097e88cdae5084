"""Sets of models: candidates, tables, averaging and search."""
