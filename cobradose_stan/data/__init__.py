"""The `Trial` and the readers that make one."""
