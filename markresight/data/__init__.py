"""Files and frames become a Study. Nothing here knows of models."""
