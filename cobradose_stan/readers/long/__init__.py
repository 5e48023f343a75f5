"""Long tables, with a record for each subject, analyte and visit."""
