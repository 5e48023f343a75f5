"""Work that needs many trials or many fits."""
