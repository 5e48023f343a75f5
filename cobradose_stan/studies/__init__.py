"""Work that needs many simulated trials."""
