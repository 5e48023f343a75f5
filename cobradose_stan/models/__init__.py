"""What a model must offer, and a folder for each model."""
