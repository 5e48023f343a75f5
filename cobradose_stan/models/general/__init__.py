"""The general model: one to six endpoints of any kind, on ordered doses."""
